//! What `postern model sql` says of a tables file.

use super::example_file;
use crate::support::binary::{Ran, Sandbox};

fn run(model: &str, file: impl AsRef<[u8]>) -> Ran {
    let sandbox = Sandbox::new();
    sandbox.write("tables.yaml", file);
    sandbox.run(&["model", "sql", "--model", model, "--tables", "tables.yaml"])
}

#[test]
fn a_mistake_is_refused_with_its_place_and_prints_no_sql() {
    for (table, error) in [
        ("t: { tennant: org_id }", "did you mean `tenant`"),
        ("t: {}", "needs `tenant: COLUMN`"),
        ("t: { tenant: , user: user_id }", "needs `tenant`"),
        ("t: { select: 'project:read' }", "needs `resource`"),
        ("t: { resource: projects }", "did you mean `project`"),
        ("t: { resource: project, select: 'project:raed' }", "did you mean `project:read`"),
        ("t: { resource: project, parent: org_id, insert: 'project:craete' }", "did you mean `project:create`"),
        ("t: { resource: project, update: 'project:read' }", "add `parent: COLUMN`"),
        ("t: { resource: org, parent: up }", "`org` has no parent"),
        (
            "t: { resource: project, parent: org_id, trust_parent: true, select: 'project:read' }",
            "remove `trust_parent`",
        ),
        ("postern.members: { user: subject }", "`facts: true`"),
        ("public.first: { user: id }", "mapped twice"),
        (&format!("{}: {{ user: id }}", "t".repeat(64)), "1 to 63 bytes"),
    ] {
        let file =
            format!("roles: {{ application: app, bypass: migrations }}\ntables:\n  first: {{ user: id }}\n  {table}");
        assert_eq!(run("projects", file).exits(2).says("tables.yaml:4:").says(error).stdout, "");
    }
    run("projects", "roles: { application: app, bypass: public }\nfacts: true").exits(2).says("`public` is every role");
    run("projects", "roles: { application: app, bypass: migrations }").exits(2).says("guards nothing");
}

#[test]
fn a_file_saved_on_windows_gives_the_same_sql() {
    let file = example_file("tables.yaml");
    let windows = format!("\u{feff}{}", file.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(
        run("projects", utf16).exits(0).stdout,
        run("projects", file).exits(0).says("FORCE ROW LEVEL SECURITY").stdout
    );
}
