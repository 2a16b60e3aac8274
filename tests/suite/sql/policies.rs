//! The policies, as the application's ordinary role meets them.

use super::{assert_fails, example, example_file, generate};
use crate::support::binary::Sandbox;
use crate::support::postgres::Database;
use crate::support::random::preset;

const REFUSED: &str = "violates row-level security policy";

/// The example, whose bypass role has a name of the database's own, since the server's roles are shared.
struct Guarded(Database);

impl Guarded {
    fn new() -> Self {
        let guarded = Self(example());
        guarded.apply_example();
        guarded
    }

    fn bypass(&self) -> String {
        format!("{}_migrations", self.0.name)
    }

    fn apply_example(&self) {
        let tables = example_file("tables.yaml").replace("app_migrations", &self.bypass());
        self.0.sql(&generate(&preset("projects"), Some(&tables)));
    }

    fn apply(&self, model: &str, tables: &str) -> Result<String, String> {
        let file = format!("roles: {{ application: app, bypass: {} }}\ntables: {{ {tables} }}", self.bypass());
        self.0.try_sql("postgres", &generate(&preset(model), Some(&file)))
    }

    /// Runs a transaction for a user in an organization.
    fn run(&self, user: &str, org: &str, script: &str) -> Result<String, String> {
        self.0.try_sql(
            "app",
            &format!("BEGIN; SET LOCAL app.user_id = '{user}'; SET LOCAL app.org_id = '{org}'; {script}; COMMIT"),
        )
    }

    /// How many rows a statement changes.
    #[track_caller]
    fn changed(&self, user: &str, org: &str, statement: &str) -> String {
        self.run(user, org, &format!("WITH changed AS ({statement} RETURNING 1) SELECT count(*) FROM changed")).unwrap()
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_select_with_no_where_returns_what_list_resources_does() {
    let guarded = Guarded::new();
    guarded.0.sql(
        "INSERT INTO postern.members (object, subject, role, expires) VALUES
            ('org:globex', 'user:bob', 'member', NULL), ('project:payroll', 'user:bob', 'owner', '2001-01-01'),
            ('project:apollo', 'user:eve', 'owner', NULL);
        INSERT INTO postern.objects VALUES ('project:zephyr', '{\"public\": true}')",
    );
    guarded.apply_example();
    for (user, count, entities) in
        [("ann", 3, "1\n2\n3"), ("bob", 3, "1\n2\n4"), ("zoe", 1, "4"), ("eve", 0, ""), ("Ann", 0, "")]
    {
        let (subject, store) = (format!("user:{user}"), guarded.0.url());
        let args = ["resources", &subject, "project:read", "project", "--model", "projects", "--store", &store];
        let listed = Sandbox::new().run(&args).exits(0).stdout;
        assert_eq!(
            guarded.run(user, "acme", "SELECT 'project:' || id FROM projects ORDER BY id").unwrap(),
            listed.trim_end()
        );
        assert_eq!(listed.lines().count(), count);
        assert_eq!(guarded.run(user, "acme", "SELECT id FROM entities ORDER BY id").unwrap(), entities);
    }
    assert_eq!(guarded.run("bob", "acme", "SELECT device FROM user_sessions").unwrap(), "phone");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_row_is_visible_while_a_setting_is_unset_or_empty() {
    let guarded = Guarded::new();
    guarded.0.sql("INSERT INTO user_sessions (user_id, device) VALUES ('', 'kiosk')");
    let counts = ["projects", "entities", "user_sessions", "postern.members"]
        .map(|table| format!("(SELECT count(*) FROM {table})"));
    let count = format!("SELECT {};", counts.join(", "));
    let (user, org) = ("SET LOCAL app.user_id = ann;", "SET LOCAL app.org_id = acme;");
    let script = format!(
        "{count} BEGIN; {user} {org} {count} COMMIT; {count} BEGIN; {user} {count} COMMIT; BEGIN; {org} {count} COMMIT;"
    );
    assert_eq!(guarded.0.try_sql("app", &script).unwrap(), "0|0|0|0\n3|3|1|5\n0|0|0|0\n0|0|1|0\n0|0|0|5");
    assert_fails(guarded.run("", "acme", "INSERT INTO user_sessions (user_id, device) VALUES ('', 'x')"), REFUSED);
    assert_fails(guarded.run("ann", "", "INSERT INTO projects VALUES ('new', 'acme', 'New')"), REFUSED);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn each_operation_needs_its_permission_and_an_insert_is_judged_on_the_parent() {
    let guarded = Guarded::new();
    assert_eq!(guarded.changed("bob", "acme", "INSERT INTO entities VALUES (10, 'apollo', 'Notes')"), "1");
    assert_fails(guarded.run("bob", "acme", "INSERT INTO entities VALUES (11, 'brand', 'Notes')"), REFUSED);
    assert_eq!(guarded.changed("bob", "acme", "UPDATE entities SET title = 'Draft'"), "2");
    assert_fails(guarded.run("bob", "acme", "UPDATE entities SET project_id = 'brand'"), REFUSED);
    assert_eq!(guarded.changed("bob", "acme", "DELETE FROM entities"), "2");
    assert_eq!(guarded.changed("bob", "acme", "UPDATE projects SET name = 'Mine'"), "0");
    assert_eq!(guarded.changed("bob", "acme", "DELETE FROM projects"), "0");
    assert_eq!(guarded.changed("ann", "acme", "UPDATE projects SET name = 'Ours'"), "3");
    let create = "INSERT INTO postern.links VALUES ('project:new', 'org', 'org:acme');
        INSERT INTO postern.members (object, subject, role) VALUES ('project:new', 'user:bob', 'owner');
        INSERT INTO projects VALUES ('new', 'acme', 'New') RETURNING name";
    assert_eq!(guarded.run("bob", "acme", create).unwrap(), "New");
    assert_eq!(guarded.changed("bob", "acme", "DELETE FROM projects"), "1");
    assert_fails(guarded.run("bob", "acme", "UPDATE user_sessions SET user_id = 'ann'"), REFUSED);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn writing_into_another_tenant_or_moving_a_row_to_one_fails_even_for_an_admin_of_both() {
    let guarded = Guarded::new();
    guarded.0.sql(
        "INSERT INTO postern.members (object, subject, role) VALUES ('org:globex', 'user:ann', 'admin');
        INSERT INTO postern.links VALUES ('team:ops', 'org', 'org:globex'), ('project:planned', 'org', 'org:globex')",
    );
    for statement in [
        "INSERT INTO projects VALUES ('new', 'globex', 'New')",
        "INSERT INTO projects VALUES ('planned', 'acme', 'Its facts are in globex')",
        "INSERT INTO entities VALUES (10, 'zephyr', 'Notes')",
        "UPDATE projects SET org_id = 'globex' WHERE id = 'apollo'",
        "UPDATE entities SET project_id = 'zephyr' WHERE id = 1",
        "INSERT INTO postern.members (object, subject, role) VALUES ('project:zephyr', 'user:bob', 'owner')",
        "INSERT INTO postern.members (object, subject, role) VALUES ('project:apollo', 'team:ops', 'owner')",
        "INSERT INTO postern.links VALUES ('project:zephyr', 'org', 'org:acme')",
        "INSERT INTO postern.links VALUES ('project:new', 'org', 'org:globex')",
        "UPDATE postern.links SET target = 'org:globex' WHERE object = 'project:apollo'",
    ] {
        assert_fails(guarded.run("ann", "acme", statement), REFUSED);
    }
    for statement in [
        "UPDATE projects SET org_id = 'acme' WHERE id = 'zephyr'",
        "UPDATE entities SET project_id = 'apollo' WHERE id = 4",
        "DELETE FROM projects WHERE id = 'zephyr'",
        "DELETE FROM postern.members WHERE object = 'org:globex'",
    ] {
        assert_eq!(guarded.changed("ann", "acme", statement), "0", "{statement}");
    }
    assert_eq!(guarded.changed("ann", "globex", "DELETE FROM projects"), "1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn only_the_bypass_role_sees_every_row_and_the_owner_does_not() {
    let guarded = Guarded::new();
    let (database, bypass) = (&guarded.0, guarded.bypass());
    database.sql("CREATE ROLE sql_owner LOGIN; ALTER TABLE user_sessions OWNER TO sql_owner");
    let count = "SELECT count(*) FROM user_sessions";
    assert_eq!(database.try_sql("sql_owner", count).unwrap(), "0");
    database.sql(&format!("GRANT {bypass} TO sql_owner"));
    assert_eq!(database.try_sql("sql_owner", count).unwrap(), "2");

    let file = format!("{{ roles: {{ application: sql_owner, bypass: {bypass} }}, facts: true }}");
    assert_fails(
        database.try_sql("postgres", &generate(&preset("projects"), Some(&file))),
        "would bypass the policies",
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_sidecar_works_beside_guarded_facts_and_a_tenant_reads_only_its_own_audit() {
    let database = Database::empty();
    database.sql(&format!(
        "CREATE ROLE sql_sidecar LOGIN; CREATE ROLE sql_auditor LOGIN; CREATE ROLE sql_migrations;
        ALTER DATABASE {} OWNER TO sql_sidecar",
        database.name
    ));
    let (sandbox, store) = (Sandbox::new(), database.url_as("sql_sidecar"));
    let run = |args: &[&str]| sandbox.run(&[args, &["--model", "projects", "--store", &store]].concat());
    sandbox.run(&["migrate", "--store", &store]).exits(0);
    let file = "{ roles: { application: sql_auditor, bypass: sql_migrations }, facts: true }";
    let script = generate(&preset("projects"), Some(file)) + "GRANT SELECT ON postern.changes TO sql_auditor";
    database.try_sql("sql_sidecar", &script).unwrap();
    for (org, user) in [("org:acme", "user:ann"), ("org:globex", "user:zoe")] {
        run(&["write", "set_member", org, user, "--role", "admin"]).exits(0);
        run(&["check", user, "org:read", org]).exits(0);
    }
    let audit = "SELECT other FROM postern.changes; SET app.org_id = globex; SELECT other FROM postern.changes";
    assert_eq!(database.try_sql("sql_auditor", audit).unwrap(), "user:zoe");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_tenant_column_scopes_a_table_whatever_its_name_and_type() {
    let guarded = Guarded(example());
    guarded.0.sql(
        r#"CREATE SCHEMA "Bill$$"; CREATE TABLE "Bill$$"."é""; --" AS SELECT 7 AS "org'id", 1.5 AS amount UNION SELECT 8, 2.5;
        GRANT USAGE ON SCHEMA "Bill$$" TO app; GRANT ALL ON ALL TABLES IN SCHEMA "Bill$$" TO app;
        INSERT INTO postern.members (object, subject, role) VALUES ('org:globex', 'user:ann', 'admin')"#,
    );
    let (table, key) = (r#""Bill$$"."é""; --""#, r#"'Bill$$.é"; --'"#);
    assert_fails(guarded.apply("projects", &format!("{key}: {{ tenant: amount }}")), "that can hold an id");
    let projects = "projects: { resource: project, tenant: org_id, select: 'project:read' }";
    guarded.apply("projects", &format!("{key}: {{ tenant: \"org'id\" }}, {projects}")).unwrap();
    let seen = ["7", "8", "07", "acme", ""]
        .map(|org| guarded.run("ann", org, &format!("SELECT amount FROM {table}")).unwrap());
    assert_eq!(seen, ["1.5", "2.5", "", "", ""]);
    assert_eq!(guarded.changed("ann", "7", &format!("INSERT INTO {table} VALUES (7, 0)")), "1");
    assert_fails(guarded.run("ann", "7", &format!("INSERT INTO {table} VALUES (8, 0)")), REFUSED);
    assert_fails(guarded.run("ann", "7", &format!("UPDATE {table} SET \"org'id\" = 8")), REFUSED);

    assert_eq!(guarded.run("ann", "globex", "SELECT id FROM projects").unwrap(), "zephyr");
    assert_eq!(guarded.changed("ann", "globex", "DELETE FROM projects"), "0", "an operation with no permission");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_insert_permission_of_the_rows_own_type_is_judged_on_its_facts() {
    let (guarded, id) = (Guarded(example()), "0b1e4a52-7c5d-4f0e-9a3b-2d6f8c9e1a7b");
    guarded.0.sql(&format!(
        "CREATE TABLE ledger (id uuid PRIMARY KEY, workspace_id varchar(8)); GRANT ALL ON ledger TO app;
        INSERT INTO postern.members (object, subject, role) VALUES ('workspace:w', 'user:ann', 'member');
        INSERT INTO postern.links VALUES ('ledger_entry:{id}', 'workspace', 'workspace:w'), ('ledger_entry:x', 'workspace', 'workspace:w')"
    ));
    let ledger =
        "ledger: { resource: ledger_entry, parent: workspace_id, select: view, insert: create, delete: delete }";
    guarded.apply("records", ledger).unwrap();
    let insert = format!("INSERT INTO ledger VALUES ('{id}', 'w')");
    assert_fails(guarded.run("bob", "w", &insert), REFUSED);
    assert_fails(guarded.run("ann", "w", "INSERT INTO ledger VALUES (gen_random_uuid(), 'w')"), REFUSED);
    assert_eq!(guarded.changed("ann", "w", &insert), "1");
    assert_eq!(guarded.changed("ann", "w", "DELETE FROM ledger"), "0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn doctor_reports_another_models_functions_and_policies_that_are_off() {
    let guarded = Guarded(example());
    let (sandbox, store) = (Sandbox::new(), guarded.0.url());
    sandbox.write("next.yaml", preset("projects").replace("member: [org:read, project:create]", "member: [org:read]"));
    let doctor = |model| sandbox.run(&["doctor", "--model", model, "--store", &store]);
    doctor("projects").exits(0);
    guarded.apply_example();
    doctor("projects").exits(0);
    doctor("next.yaml")
        .exits(1)
        .says("the SQL functions come from the model")
        .says("policies on public.projects come from");
    for (change, problem) in [
        ("ALTER TABLE projects DISABLE ROW LEVEL SECURITY", "row-level security is off on public.projects"),
        ("ALTER TABLE postern.links NO FORCE ROW LEVEL SECURITY", "not forced on postern.links"),
        ("DROP POLICY postern_delete ON entities", "postern_delete on public.entities has been altered or dropped"),
        (
            "ALTER POLICY postern_all ON user_sessions USING (true)",
            "postern_all on public.user_sessions has been altered",
        ),
    ] {
        guarded.0.sql(change);
        doctor("projects").exits(1).says(problem).says(": 1 sql_drift.");
        guarded.apply_example();
    }
    guarded.0.sql("CREATE POLICY open ON projects USING (true); DROP TABLE entities");
    doctor("projects").exits(1).says("the policy open on public.projects").says("public.entities has been dropped");
}
