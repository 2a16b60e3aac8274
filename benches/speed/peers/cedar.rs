//! Cedar, by way of the package in `benches/cedar`. Its entities are those that the questions need, held in memory.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::lab::Lab;
use crate::machine::output;
use crate::world::{Name, Question, Tenant, World};

const MANIFEST: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/cedar/Cargo.toml");
const ROLES: [&str; 4] = ["reader", "writer", "admin", "owner"];

pub struct Cedar {
    program: PathBuf,
    input: NamedTempFile,
}

impl Cedar {
    pub fn new(lab: &Lab, world: &World, questions: &[Question]) -> Result<Self> {
        let mut entities = Entities::default();
        let mut ask = |question: &Question| {
            let user = entities.user(&world.tenants[question.asker.0], question.asker.1);
            let project = entities.project(&world.tenants[question.tenant], question.resource);
            let action = format!("Action::{:?}", world.preset.permissions[question.permission]);
            json!([literal(user), action, literal(project), world.allows(question)])
        };
        let questions: Vec<_> = questions.iter().map(&mut ask).collect();
        let entities: Vec<_> = entities.0.into_values().collect();
        let input = NamedTempFile::new()?;
        let seconds = lab.span().as_secs_f64();
        std::fs::write(
            &input,
            json!({ "entities": entities, "questions": questions, "seconds": seconds }).to_string(),
        )?;
        Ok(Self { program: lab.args.cedar.clone().map_or_else(|| build(lab), Ok)?, input })
    }

    /// The nanoseconds that a decision takes.
    pub fn time(&self) -> Result<f64> {
        Ok(output(Command::new(&self.program).arg(self.input.path()))?.trim().parse()?)
    }
}

fn build(lab: &Lab) -> Result<PathBuf> {
    eprintln!("  building Cedar, which takes minutes the first time");
    let target = lab.args.directory.join("cedar");
    let arguments = ["build", "--release", "--locked", "--example", "cedar", "--manifest-path", MANIFEST];
    output(Command::new(env!("CARGO")).args(arguments).arg("--target-dir").arg(&target))?;
    Ok(target.join("release/examples/cedar"))
}

#[derive(Default)]
struct Entities(BTreeMap<String, Value>);

impl Entities {
    fn user(&mut self, tenant: &Tenant, index: usize) -> Name {
        let person = &tenant.people[index];
        for &team in &person.groups {
            let shared = tenant.resources.iter().enumerate().skip(team).step_by(tenant.groups);
            let roles = shared.map(|(index, project)| tenant.name(ROLES[project.group_rank], index));
            self.add(tenant.name("team", team), json!({}), roles);
        }
        let teams = person.groups.iter().map(|&team| tenant.name("team", team));
        let roles =
            person.holds.iter().filter_map(|&held| Some(tenant.name(ROLES[tenant.rank_on(index, held)?], held)));
        let admins = (person.rank == 3).then(|| tenant.name("org_admins", 0));
        self.add(tenant.user(index), json!({}), teams.chain(roles).chain(admins).chain([tenant.name("org", 0)]))
    }

    fn project(&mut self, tenant: &Tenant, index: usize) -> Name {
        for pair in ROLES.windows(2) {
            self.add(tenant.name(pair[1], index), json!({}), [tenant.name(pair[0], index)]);
        }
        let mut attributes = json!({ "public": tenant.resources[index].open });
        let of_org = ["org", "org_admins"].map(|kind| tenant.name(kind, 0));
        for name in ROLES.map(|role| tenant.name(role, index)).into_iter().chain(of_org) {
            attributes[name.kind] = json!({ "__entity": uid(name) });
        }
        self.add(tenant.name("project", index), attributes, [])
    }

    fn add(&mut self, name: Name, attributes: Value, parents: impl IntoIterator<Item = Name>) -> Name {
        self.0.entry(name.to_string()).or_insert_with(|| {
            json!({ "uid": uid(name), "attrs": attributes, "parents": parents.into_iter().map(uid).collect::<Value>() })
        });
        name
    }
}

fn uid(name: Name) -> Value {
    json!({ "type": name.kind, "id": name.id() })
}

fn literal(name: Name) -> String {
    format!("{}::{:?}", name.kind, name.id())
}
