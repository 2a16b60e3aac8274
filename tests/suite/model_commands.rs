//! `postern model check`, `scopes`, `schema` and `import`.

use serde_json::{Value, json};

use crate::support::binary::{Sandbox, repository};

const PRESETS: [&str; 5] = ["circles", "groups", "projects", "records", "workspaces"];

const INVOICE: &str = r#"
key: invoice
name: Invoice
fields: [{ key: revenue, type: number }]
policies:
  view: { scope: workspace }
  create: { scope: role, condition: "finance:create" }
  update: { scope: owner }
fieldPolicies:
  revenue:
    view: { scope: role, condition: "it's, odd" }
    update: { scope: none }
"#;

fn scope(sandbox: &Sandbox, model: &str, name: [Value; 3]) -> Value {
    let scopes = sandbox.run(&["model", "scopes", model, "--json"]).exits(0).json();
    let named = |scope: &&Value| ["type", "permission", "field"].map(|key| scope[key].clone()) == name;
    scopes.as_array().unwrap().iter().find(named).unwrap().clone()
}

#[test]
fn check_passes_a_good_model_and_places_each_error_of_a_bad_one() {
    let sandbox = Sandbox::new();
    sandbox.run(&["model", "check", "--model", "projects"]).exits(0).says("projects: ok (5 types");
    sandbox.write("bad.yaml", "postern: 1\ntenant: usr\ntypes:\n  user: { role: {} }\n");
    sandbox
        .run(&["model", "check", "groups", "bad.yaml"])
        .exits(2)
        .says("groups: ok")
        .says("bad.yaml:2:9")
        .says("bad.yaml:4:11");
    let errors = &sandbox.run(&["model", "check", "bad.yaml", "--json"]).exits(2).json()["errors"];
    assert_eq!((&errors[0]["line"], &errors[0]["message"]), (&json!(2), &json!("no type `usr`; did you mean `user`?")));
    sandbox.run(&["model", "check", "project"]).exits(2).says("did you mean the preset `projects`?");
    sandbox.run(&["model", "check", "."]).exits(2).says("can't read the file");
}

#[test]
fn a_model_saved_on_windows_is_the_same_model() {
    let sandbox = Sandbox::new();
    let text = format!(
        "\u{feff}{}",
        std::fs::read_to_string(repository("models/circles.yaml")).unwrap().replace('\n', "\r\n")
    );
    sandbox.write("saved.yaml", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let digest = |model| sandbox.run(&["model", "check", model, "--json"]).exits(0).json()["digest"].clone();
    assert_eq!(digest("saved.yaml"), digest("circles"));
}

#[test]
fn scopes_name_the_roles_that_hold_each_permission_and_field() {
    let sandbox = Sandbox::new();
    let inherited = scope(&sandbox, "projects", [json!("entity"), json!("entity:delete"), Value::Null]);
    assert_eq!(inherited["inherited"], json!([{ "type": "project", "roles": ["writer", "admin", "owner"] }]));
    sandbox.run(&["model", "scopes", "records"]).exits(0).says("revenue").says("workspace.can('finance:view')");

    let roles = "permissions: [view], ladder: [a, b], roles: { a: [view], b: [view] }";
    sandbox.write(
        "m.yaml",
        format!("{{postern: 1, types: {{user: {{{roles}, fields: {{pay: {{view: has_role('b')}}}}}}}}}}"),
    );
    assert_eq!(scope(&sandbox, "m.yaml", [json!("user"), json!("view"), Value::Null])["roles"], json!(["a", "b"]));
    assert_eq!(scope(&sandbox, "m.yaml", [json!("user"), json!("view"), json!("pay")])["roles"], json!(["b"]));
}

#[test]
fn the_schema_describes_a_model() {
    assert_eq!(Sandbox::new().run(&["model", "schema"]).exits(0).json()["required"], json!(["postern", "types"]));
}

#[test]
fn the_routes_and_auth_schemas_describe_their_entries() {
    let schema = |kind| Sandbox::new().run(&["model", "schema", kind]).exits(0).json();
    assert_eq!(schema("routes")["$defs"]["RouteEntry"]["required"], json!(["path"]));
    assert_eq!(schema("auth")["$defs"]["JwtIssuer"]["required"], json!(["issuer", "audience"]));
}

#[test]
fn ikary_policies_become_rules_and_a_missing_one_becomes_a_closed_gate() {
    let sandbox = Sandbox::new();
    sandbox.write("cell/entities/invoice.yaml", INVOICE);
    sandbox.write("cell/manifest.yaml", "spec:\n  entities:\n    - $ref: entities/invoice.yaml\n    - { key: 007 }\n");
    let model = sandbox.run(&["model", "import", "--from", "ikary", "cell/manifest.yaml"]).exits(0).stdout;
    sandbox.write("model.yaml", &model);
    let of = |permission, field: Option<&str>| {
        scope(&sandbox, "model.yaml", [json!("invoice"), json!(permission), json!(field)])
    };
    assert_eq!(of("view", None)["rules"], json!([{ "source": "workspace", "if": null }]));
    assert_eq!(of("create", None)["rules"], json!([{ "source": "role", "if": "workspace.can('finance:create')" }]));
    assert_eq!(of("update", None)["rules"], json!([{ "source": "owner", "if": "creator == subject" }]));
    assert_eq!(of("delete", None)["conditions"], json!(["false"]));
    assert_eq!(of("view", Some("revenue"))["conditions"], json!([r"workspace.can('it\'s, odd')"]));
    assert_eq!(of("update", Some("revenue"))["conditions"], json!(["false"]));
    assert_eq!(
        scope(&sandbox, "model.yaml", [json!("007"), json!("view"), Value::Null])["conditions"],
        json!(["false"])
    );
}

#[test]
fn an_ikary_restriction_that_cant_be_imported_is_never_dropped() {
    let sandbox = Sandbox::new();
    for (from, to, message) in [
        ("scope: owner", "scope: custom", "`custom` isn't a scope that can be imported"),
        ("scope: owner", "scope: owner, condition: x", "only `scope: role` takes a condition"),
        ("scope: owner", "scope: role", "`condition` is missing"),
        ("fieldPolicies", "field_policies", "did you mean `fieldPolicies`?"),
        ("finance:create", "view", "a grant of `view` would reach every entity"),
        ("key: invoice", "key: role", "the model already has a type `role`"),
    ] {
        sandbox.write("e.yaml", INVOICE.replace(from, to));
        let ran = sandbox.run(&["model", "import", "--from", "ikary", "e.yaml"]).exits(2).says(message).says("e.yaml:");
        assert_eq!(ran.stdout, "");
    }
}

/// A Markdown table for each type that has permissions.
fn role_tables(preset: &str) -> String {
    let scopes = Sandbox::new().run(&["model", "scopes", preset, "--json"]).exits(0).json();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let each =
        |list: &Value, show: &dyn Fn(&Value) -> String| list.as_array().unwrap().iter().map(show).collect::<Vec<_>>();
    let code = |value: &Value| format!("`{}`", text(value).replace('|', "\\|"));
    let mut tables = String::new();
    for scopes in scopes.as_array().unwrap().chunk_by(|a, b| a["type"] == b["type"]) {
        let mut rows =
            vec![["Permission", "Roles", "Rules", "Only if"].map(str::to_owned), ["---"; 4].map(str::to_owned)];
        for scope in scopes {
            let field = scope["field"].as_str().map(|field| format!(", field `{field}`")).unwrap_or_default();
            let mut roles = vec![each(&scope["roles"], &text).join(", ")];
            roles.extend(each(&scope["inherited"], &|above| {
                format!("on the {}: {}", text(&above["type"]), each(&above["roles"], &text).join(", "))
            }));
            roles.retain(|part| !part.is_empty());
            let (rules, conditions) =
                (each(&scope["rules"], &|rule| text(&rule["source"])), each(&scope["conditions"], &code));
            rows.push([code(&scope["permission"]) + &field, roles.join("; "), rules.join(", "), conditions.join(", ")]);
        }
        let used: Vec<usize> = (0..4).filter(|column| rows[2..].iter().any(|row| !row[*column].is_empty())).collect();
        tables += &format!("\n### {}\n\n", code(&scopes[0]["type"]));
        for row in rows {
            tables += &format!("| {} |\n", used.iter().map(|column| &*row[*column]).collect::<Vec<_>>().join(" | "));
        }
    }
    tables
}

#[test]
fn each_presets_page_has_its_current_role_tables() {
    const START: &str = "<!-- Generated. To refresh: UPDATE_DOCS=1 cargo test role_tables -->\n";
    const END: &str = "\n<!-- End of the generated tables. -->";
    for preset in PRESETS {
        let path = repository(&format!("docs/presets/{preset}.md"));
        let page = std::fs::read_to_string(&path).unwrap();
        let (before, rest) = page.split_once(START).unwrap();
        let (written, after) = rest.split_once(END).unwrap();
        let tables = role_tables(preset);
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(&path, [before, START, &tables, END, after].concat()).unwrap();
        } else {
            assert_eq!(written, tables, "{path} is out of date: run this test with UPDATE_DOCS=1");
        }
    }
}
