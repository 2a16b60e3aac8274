//! Changes to a store, by every way in: writes, imports and plain SQL.

use postern::{Change, Engine, ErrorKind, Fact, Grant, Member, Membership, Object, ObjectRef, Removal, Write};
use serde_json::{Value, json};

use super::{Tables, World};
use crate::support::naive::{Facts, split, type_of};

const PAST: &str = "2001-02-03T04:05:06Z";
const FUTURE: &str = "2999-01-01T00:00:00Z";

pub struct History {
    pub world: World,
    pub tables: Tables,
    /// What the tables hold now.
    pub facts: Facts,
    /// The writes that the engine accepted.
    pub written: usize,
}

fn name(text: &str) -> ObjectRef {
    text.parse().unwrap()
}

impl History {
    /// Fills an empty store.
    pub async fn start(world: World, engine: &Engine, store: &str) -> Self {
        let mut history = Self { world, tables: Tables::open(store).await, facts: Facts::default(), written: 0 };
        let (world, mut facts) = (&history.world, Vec::new());
        for type_name in world.rules.types() {
            let objects = world.dice.some(&world.objects(type_name), 90);
            facts.extend(objects.iter().map(|object| Fact::Object(history.object(object))));
        }
        let mut rows = std::collections::BTreeMap::new();
        for member in (0..45).filter_map(|_| history.member()) {
            rows.insert((member.object.clone(), member.subject.clone()), Fact::Member(member));
        }
        facts.extend(rows.into_values());
        facts.extend((0..12).filter_map(|_| history.grant()).map(Fact::Grant));
        facts.extend((0..3).filter_map(|_| history.removal()).map(Fact::Removal));
        engine.import(facts).await.unwrap();
        history.facts = history.tables.facts().await;
        history
    }

    /// Makes a few changes.
    pub async fn advance(&mut self, engine: &Engine) {
        for _ in 0..3 {
            let dice = &self.world.dice;
            let mut write = Write::new((0..=dice.below(2)).filter_map(|_| self.change()));
            write.actor = dice.percent(25).then(|| name(&self.world.subject()));
            match engine.write(&write).await {
                Ok(_) => self.written += 1,
                Err(error) => {
                    let refusals = [ErrorKind::Refused, ErrorKind::Invalid, ErrorKind::TooDeep];
                    assert!(refusals.contains(&error.kind()), "{error}: {write:?}");
                }
            }
        }
        engine.import(self.member().map(Fact::Member)).await.unwrap();
        let statements: Vec<String> = (0..5).filter_map(|_| self.statement()).chain(self.closed_loop()).collect();
        self.tables.execute(format!("BEGIN;\n{}\nCOMMIT;", statements.join("\n"))).await;
        self.facts = self.tables.facts().await;
    }

    fn expiry(&self) -> Option<&'static str> {
        self.world.dice.pick(&[Some(PAST), Some(FUTURE), None, None, None, None, None, None, None])
    }

    fn object(&self, object: &str) -> Object {
        let World { dice, rules, .. } = &self.world;
        let mut fact = Object::new(name(object));
        fact.attributes = self.world.attributes(type_of(object), 0).as_object().unwrap().clone();
        for link in dice.some(&rules.links(type_of(object)), 90) {
            let count = if link.many { dice.below(3) } else { 1 };
            let targets: std::collections::BTreeSet<_> =
                (0..count).filter_map(|_| self.world.target(object, link.target)).collect();
            fact.links.insert(link.name.into(), targets.iter().map(|target| name(target)).collect());
        }
        fact
    }

    fn member(&self) -> Option<Member> {
        let World { dice, rules, .. } = &self.world;
        let object = self.world.object_with("roles")?;
        let type_name = type_of(&object);
        let subject = self.world.object(dice.pick(&rules.members(type_name)));
        let aliases = split(&rules.of(type_name)["aliases"]).map(|(old, _)| old);
        let mut member = Member::new(name(&object), name(&subject));
        member.role = Some(dice.pick(&aliases.chain(rules.roles(type_name)).collect::<Vec<_>>()).into());
        member.extra = dice.some(&rules.permissions(type_name), 15).into_iter().map(String::from).collect();
        member.pending = dice.percent(8);
        member.expires = self.expiry().map(|time| time.parse().unwrap());
        Some(member)
    }

    fn grant(&self) -> Option<Grant> {
        let question = self.world.question();
        let mut grant = Grant::new(name(&self.world.object_with("group")?), question.permission);
        grant.target = self.world.dice.percent(75).then(|| name(&question.resource));
        grant.expires = self.expiry().map(|time| time.parse().unwrap());
        Some(grant)
    }

    fn removal(&self) -> Option<Removal> {
        self.member().map(|member| Removal::new(member.object, member.subject))
    }

    fn change(&self) -> Option<Change> {
        let World { dice, rules, .. } = &self.world;
        let object = self.world.object(dice.pick(&rules.types()));
        let stored = || {
            let (object, subject, ..) = dice.any(&self.facts.members)?;
            Some(Membership::new(object.parse().ok()?, subject.parse().ok()?))
        };
        Some(match dice.below(20) {
            0..5 => Change::PutObject(self.object(&object)),
            5 => Change::DeleteObject(name(&object)),
            6..12 => Change::SetMember(self.member()?),
            12 => Change::AcceptMember(stored()?),
            13..16 => Change::RemoveMember(stored()?),
            16 => Change::RestoreMember(self.removal()?),
            17 | 18 => Change::AddGrant(self.grant()?),
            _ => {
                let (group, permission, target, _) = dice.any(&self.facts.grants)?;
                let mut grant = Grant::new(group.parse().ok()?, permission);
                grant.target = target.and_then(|target| target.parse().ok());
                Change::RemoveGrant(grant)
            }
        })
    }

    /// Now and then, makes an object its own parent, which only plain SQL can.
    fn closed_loop(&self) -> Option<String> {
        let World { dice, rules, .. } = &self.world;
        let nested: Vec<&str> = rules.types().into_iter().filter(|name| rules.of(name)["parent"] == "up").collect();
        let object = json!(self.world.object(dice.any(&nested).filter(|_| dice.percent(50))?));
        Some(self.tables.put("links", 2, &[("object", object.clone()), ("link", json!("up")), ("target", object)]))
    }

    /// Plain SQL, which may leave what no write would.
    fn statement(&self) -> Option<String> {
        let (world, dice, tables) = (&self.world, &self.world.dice, &self.tables);
        let or_stray = |name: &str| json!(if dice.percent(15) { world.stray() } else { name.into() });
        let or_junk = |name: &str| json!(if dice.percent(15) { name.to_uppercase() + "s" } else { name.into() });
        let object = world.object(dice.pick(&world.rules.types()));
        Some(match dice.below(16) {
            0..3 => {
                let attributes = if dice.percent(15) { world.junk() } else { world.attributes(type_of(&object), 30) };
                tables.put("objects", 1, &[("object", or_stray(&object)), ("attributes", attributes)])
            }
            3..6 => {
                let link = dice.any(&world.rules.links(type_of(&object)))?;
                let target = or_stray(&world.target(&object, link.target)?);
                let row = [("object", or_stray(&object)), ("link", or_junk(link.name)), ("target", target)];
                tables.put("links", dice.pick(&[2, 2, 3]), &row)
            }
            6..11 => {
                let Member { object, subject, role, mut extra, pending, .. } = self.member()?;
                let aliases: Vec<&str> =
                    split(&world.rules.of(object.type_name())["aliases"]).map(|(old, _)| old).collect();
                let role = dice.any(&aliases).filter(|_| dice.percent(40)).map_or(role?, String::from);
                extra.extend(dice.percent(20).then(|| dice.pick(&["*", "nonsense"]).into()));
                let row = [
                    ("object", or_stray(object.as_str())),
                    ("subject", or_stray(subject.as_str())),
                    ("role", or_junk(&role)),
                    ("extra", json!(extra)),
                    ("pending", json!(pending)),
                    ("expires", json!(self.expiry())),
                ];
                tables.put("members", 3, &row)
            }
            11 => {
                let Removal { object, subject, .. } = self.removal()?;
                tables.put(
                    "removals",
                    2,
                    &[("object", or_stray(object.as_str())), ("subject", or_stray(subject.as_str()))],
                )
            }
            12 | 13 => {
                let Grant { group, permission, target, .. } = self.grant()?;
                let row = [
                    ("group_ref", or_stray(group.as_str())),
                    ("permission", if dice.percent(10) { json!("*") } else { or_junk(&permission) }),
                    ("target", target.map_or(Value::Null, |target| or_stray(target.as_str()))),
                    ("expires", json!(self.expiry())),
                ];
                tables.put("grants", 3, &row)
            }
            14 => {
                let (expires, subject) = (json!(self.expiry()), [("subject", json!(world.subject()))]);
                let rows = format!("{} AND object < 'p'", tables.matching(&subject));
                format!("UPDATE members SET expires = {} WHERE {rows};", tables.literal("expires", &expires))
            }
            _ => {
                let table = dice.pick(&["objects", "links", "members", "removals"]);
                format!("DELETE FROM {table} WHERE {};", tables.matching(&[("object", json!(object))]))
            }
        })
    }
}
