//! Valid models that use every key of the language.

use serde_json::{Value, json};

use super::Dice;
use super::expression::{Layer, Scope, TEXTS, TIERS};

const PERMISSIONS: [&str; 4] = ["read", "write", "doc:share", "org.admin"];

/// What a type declares, which is settled before any expression is written.
#[derive(Clone, Default)]
pub struct Outline {
    pub name: &'static str,
    pub parent: Option<&'static str>,
    pub links: Vec<Link>,
    pub attributes: Vec<&'static str>,
    pub roles: Vec<&'static str>,
    pub permissions: Vec<&'static str>,
    pub group: bool,
}

#[derive(Clone)]
pub struct Link {
    pub name: String,
    /// The far type's position.
    pub target: usize,
    pub many: bool,
    pub is_inverse: bool,
}

pub struct Plan {
    pub dice: Dice,
    /// Subjects first, and each type after those that contain it.
    pub types: Vec<Outline>,
    pub subjects: Vec<&'static str>,
    /// Whether rules may come back to their own type through links.
    pub recursive: bool,
}

/// The model of a seed, as JSON, which is YAML too.
pub fn model(seed: u64) -> String {
    let plan = Plan::new(seed);
    let mut model = json!({ "postern": 1, "tenant": "org", "types": {} });
    if plan.subjects != ["user"] {
        model["subjects"] = json!(plan.subjects);
    }
    if plan.dice.percent(35) {
        let when = plan.dice.pick(&["subject.flag && subject.size > 1", "context.flag && subject.flag"]);
        model["allow"] = json!([{ "source": "staff", "permissions": ["*"], "if": when }]);
    }
    for (index, outline) in plan.types.iter().enumerate() {
        let mut declared = json!({});
        plan.declare_values(index, &mut declared);
        plan.declare_roles(index, &mut declared);
        plan.declare_rules(index, &mut declared);
        plan.declare_writes(index, &mut declared);
        declared.as_object_mut().unwrap().retain(|_, value| ![json!([]), json!({}), json!(null)].contains(value));
        model["types"][outline.name] = declared;
    }
    serde_json::to_string_pretty(&model).unwrap()
}

impl Plan {
    fn new(seed: u64) -> Self {
        let dice = Dice::new(seed);
        let (recursive, subjects) = (seed % 3 == 2, dice.pick(&[&["user"][..], &["user", "bot"], &["user", "team"]]));
        let mut types: Vec<Outline> = Vec::new();
        for name in ["user", "bot", "org", "team", "folder", "crew", "doc", "note"] {
            let (is_person, group) = (["user", "bot"].contains(&name), ["team", "crew"].contains(&name));
            let mut attributes = dice.some(&["label", "tags", "tier"], 60);
            attributes.extend(["flag", "size"]);
            let roles = match name {
                "user" | "bot" | "note" => Vec::new(),
                _ => dice.shuffled(dice.several(&["guest", "editor", "boss", "auditor"], if group { 25 } else { 70 })),
            };
            let has_permissions = !(is_person || group) || dice.percent(20);
            let permissions = if has_permissions { dice.several(&PERMISSIONS, 70) } else { Vec::new() };
            let parent = match name {
                "team" => dice.percent(80).then_some("org"),
                "folder" => Some(if recursive && dice.percent(75) { "up" } else { "org" }),
                "crew" => dice.pick(&[None, Some("org"), Some("folder")]),
                "doc" => Some(dice.pick(&["org", "folder", "folder"])),
                "note" => Some(dice.pick(&["doc", "folder"])),
                _ => None,
            };
            types.push(Outline { name, parent, attributes, roles, permissions, group, links: Vec::new() });
        }
        let position = |name: &str| types.iter().position(|outline| outline.name == name);
        let mut links = Vec::new();
        for (index, outline) in types.iter().enumerate() {
            links.extend(outline.parent.map(|name| (index, name, position(name).unwrap_or(index), false)));
            let possible = [("owner", 0, false), ("readers", 0, true), ("home", 2, false), ("shelves", 4, true)];
            links.extend(dice.some(&possible, 30).into_iter().map(|(name, to, many)| (index, name, to, many)));
            links.extend(dice.percent(20).then_some((index, "peer", index, false)));
        }
        for (from, name, target, many) in links {
            types[from].links.push(Link { name: name.into(), target, many, is_inverse: false });
            if is_under_links(name, &types[from]) && dice.percent(40) {
                let name = format!("{}_{name}_of", types[from].name);
                types[target].links.push(Link { name, target: from, many: true, is_inverse: true });
            }
        }
        Self { dice, types, subjects: subjects.to_vec(), recursive }
    }

    fn condition(&self, index: usize, layer: Layer) -> String {
        Scope::new(self, index, layer).condition(2)
    }

    /// A condition that mostly holds, for the rules that can only refuse.
    fn lenient(&self, index: usize, layer: Layer) -> String {
        let mostly = self.dice.pick(&["!has(size) || size != 2", "!has(flag) || flag", "has(subject.size)"]);
        format!("({}) || {mostly}", self.condition(index, layer))
    }

    fn permissions(&self, index: usize) -> Value {
        let declared = &self.types[index].permissions;
        if self.dice.percent(15) { json!(["*"]) } else { json!(self.dice.several(declared, 35)) }
    }

    fn declare_values(&self, index: usize, declared: &mut Value) {
        let (dice, outline) = (&self.dice, &self.types[index]);
        declared["parent"] = json!(outline.parent);
        for link in outline.links.iter().filter(|link| !link.is_inverse && is_under_links(&link.name, outline)) {
            let (far, inverse) = (&self.types[link.target], format!("{}_{}_of", outline.name, link.name));
            declared["links"][&link.name] = match (far.links.iter().any(|back| back.name == inverse), link.many) {
                (true, many) => json!({ "type": far.name, "inverse": inverse, "many": many }),
                (false, true) => json!({ "type": far.name, "many": true }),
                (false, false) => json!(far.name),
            };
        }
        for name in &outline.attributes {
            let (kind, default) = match *name {
                "flag" => ("bool", json!(dice.percent(50))),
                "size" => ("int", json!(dice.below(3))),
                "label" => ("string", json!(dice.pick(&TEXTS))),
                _ => ("list", json!(dice.some(&TEXTS, 30))),
            };
            declared["attributes"][name] = match (*name, dice.percent(50)) {
                ("tier", true) => json!({ "enum": TIERS, "default": dice.pick(&TIERS) }),
                ("tier", false) => json!({ "enum": TIERS }),
                (_, true) => json!({ "type": kind, "default": default }),
                (_, false) => json!(kind),
            };
        }
        // Conditions that are not bools.
        declared["conditions"]["bulk"] = json!("flag ? size : 1");
        for link in &outline.links {
            declared["conditions"][format!("same_{}", link.name)] = json!(link.name);
        }
        for (name, layer) in Layer::CONDITIONS {
            declared["conditions"][name] = json!(self.condition(index, layer));
        }
    }

    fn declare_roles(&self, index: usize, declared: &mut Value) {
        let (dice, outline) = (&self.dice, &self.types[index]);
        if outline.roles.is_empty() {
            return;
        }
        for (rank, role) in outline.roles.iter().enumerate() {
            let held =
                if outline.permissions.is_empty() || dice.percent(20) { json!([]) } else { self.permissions(index) };
            let includes = dice.some(&outline.roles[..rank], 30);
            declared["roles"][role] =
                if includes.is_empty() { held } else { json!({ "includes": includes, "permissions": held }) };
        }
        declared["resolve"] = json!(dice.pick(&[None, Some("highest"), Some("first"), Some("all")]));
        if (outline.roles.len() > 1 && declared["resolve"] != "all") || dice.percent(50) {
            declared["ladder"] = json!(outline.roles);
        }
        declared["aliases"] = json!(dice.percent(40).then(|| json!({ "legacy": dice.pick(&outline.roles) })));
        declared["group"] = json!(outline.group.then_some(true));
        if dice.percent(80) {
            declared["members"] = json!([vec!["user"], dice.some(&["bot", "team", "crew"], 70)].concat());
        }
        if dice.percent(65) {
            let mut steps = Vec::new();
            for from in dice.some(&["direct", "groups"], 90) {
                let mut step = json!({ "from": from, "source": format!("{from}_row") });
                if dice.percent(40) {
                    step["if"] = json!(self.lenient(index, Layer::Roles));
                }
                steps.push(if dice.percent(35) { json!(from) } else { step });
            }
            for step in 0..dice.below(3) + usize::from(steps.is_empty()) {
                let when = self.condition(index, Layer::Roles);
                steps.push(
                    json!({ "source": format!("derived_{step}"), "role": dice.pick(&outline.roles), "if": when }),
                );
            }
            declared["derive"] = json!(dice.shuffled(steps));
        }
    }

    fn declare_rules(&self, index: usize, declared: &mut Value) {
        let (dice, outline) = (&self.dice, &self.types[index]);
        if outline.permissions.is_empty() {
            return;
        }
        declared["permissions"] = json!(outline.permissions);
        let code = |kind: &str, n: usize| format!("{}_{kind}_{n}", outline.name.to_uppercase());
        let requirement = |n| {
            let when =
                if dice.percent(30) { self.condition(index, Layer::Roles) } else { self.lenient(index, Layer::Roles) };
            json!({ "if": when, "code": code("NEEDS", n) })
        };
        declared["require"] = (0..dice.pick(&[0, 0, 1, 2])).map(requirement).collect();

        let rule = |n| {
            let when = self.condition(index, Layer::Decisions);
            json!({ "source": format!("rule_{n}"), "permissions": self.permissions(index), "if": when })
        };
        let mut rules: Vec<Value> = (0..dice.below(3)).map(rule).collect();
        for link in outline.links.iter().filter(|link| link.target < index || (self.recursive && link.target == index))
        {
            let shares = self.types[link.target].permissions.iter().any(|name| outline.permissions.contains(name));
            if shares && dice.percent(if outline.parent == Some(&link.name) { 80 } else { 30 }) {
                rules.push(match dice.percent(30) {
                    true => json!({ "inherit": link.name, "if": self.lenient(index, Layer::Decisions) }),
                    false => json!({ "inherit": link.name }),
                });
            }
        }
        declared["allow"] = json!(dice.shuffled(rules));

        let gate = |n| {
            let (permissions, when) = (self.permissions(index), self.lenient(index, Layer::Decisions));
            json!({ "permissions": permissions, "if": when, "code": code("GATE", n), "details": { "gate": n } })
        };
        declared["gates"] = (0..dice.pick(&[0, 0, 1, 2])).map(gate).collect();
        for field in dice.some(&["salary", "Notes", "ssn"], 35) {
            for permission in dice.several(&outline.permissions, 50) {
                declared["fields"][field][permission] = json!(self.condition(index, Layer::Fields));
            }
        }
        if dice.percent(50) {
            declared["denials"] = json!({ "no_role": code("HIDDEN", 0), "no_permission": code("DENIED", 0) });
        }
    }

    fn declare_writes(&self, index: usize, declared: &mut Value) {
        let (dice, outline) = (&self.dice, &self.types[index]);
        let guard = || json!(self.lenient(index, Layer::Fields));
        let mut manage =
            json!({ "create": guard(), "update": guard(), "attributes": { "flag": guard() }, "delete": guard() });
        if let Some(role) = dice.any(&outline.roles) {
            for key in ["members", "invite"].into_iter().chain(outline.group.then_some("grants")) {
                manage[key] = guard();
            }
            for key in dice.some(&["creator", "default_role", "keep"], 40) {
                manage[key] = json!(role);
            }
            for key in dice.some(&["sticky", "cascade"], 50) {
                manage[key] = json!(true);
            }
            manage["ranked"] = json!(declared.get("ladder").is_some() && dice.percent(50));
            let mut seats = json!({ "roles": [role] });
            if let Some(pool) = outline.links.iter().find(|link| !link.many) {
                seats["pool"] = json!(pool.name);
            }
            declared["seats"] = seats;
            let rows = json!({
                "code": "BAD_MEMBER", "must": "!has(size) || size != 2", "message": "Not here.",
                "roles": [role], "members": "user", "skip_pending": true,
            });
            declared["invariants"] =
                json!(dice.some(&[rows, json!({ "code": "TOO_BIG", "must": "!has(size) || size < 3" })], 20));
        }
        declared["manage"] = manage;
    }
}

/// Whether `links` declares the link, as it does all but a parent of another type.
fn is_under_links(link: &str, outline: &Outline) -> bool {
    link == "up" || outline.parent != Some(link)
}
