//! `postern model scopes`.

use super::NamedModel;
use crate::Model;
use crate::cli::arguments::JsonArg;
use crate::cli::{Exit, Failure, output};
use crate::model::Scope;

/// List every permission and field scope, with the roles that hold each
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern model scopes projects
  postern model scopes model.yaml --json")]
pub(super) struct Args {
    #[command(flatten)]
    model: NamedModel,
    #[command(flatten)]
    json: JsonArg,
}

impl Args {
    pub fn run(self) -> Result<Exit, Failure> {
        let model = Model::load(self.model.name())?;
        let scopes = model.scopes();
        if self.json.json {
            output::json(&scopes)?;
        } else {
            let header = ["TYPE", "PERMISSION", "FIELD", "ROLES", "RULES", "ONLY IF"].map(str::to_owned);
            output::table(&[header].into_iter().chain(scopes.iter().map(row)).collect::<Vec<_>>())?;
        }
        Ok(Exit::Yes)
    }
}

fn row(scope: &Scope) -> [String; 6] {
    let own = (!scope.roles.is_empty()).then(|| scope.roles.join(", "));
    let inherited = scope.inherited.iter().map(|above| format!("on {}: {}", above.type_name, above.roles.join(", ")));
    let roles: Vec<String> = own.into_iter().chain(inherited).collect();
    let rules: Vec<&str> = scope.rules.iter().map(|rule| rule.source).collect();
    let (type_name, permission, field) = (scope.type_name, scope.permission, scope.field.unwrap_or_default());
    [type_name, permission, field, &roles.join("; "), &rules.join(", "), &scope.conditions.join("; ")]
        .map(|cell| if cell.is_empty() { "-" } else { cell }.to_owned())
}
