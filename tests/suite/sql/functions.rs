//! How the SQL functions are applied and called.

use super::{assert_fails, example, generate};
use crate::support::postgres::Database;
use crate::support::random::preset;

fn projects() -> Database {
    let database = example();
    database.sql(&generate(&preset("projects"), None));
    database
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_role_may_be_allowed_to_call_the_functions_without_reading_facts() {
    let database = projects();
    let ask =
        "SELECT postern.can('user:bob', 'entity:create', 'project:apollo'), postern.role('user:bob', 'project:brand'),
        ARRAY(SELECT postern.allowed('user:bob', 'project:read', 'project'))";
    database.sql("CREATE ROLE sql_caller LOGIN; GRANT USAGE ON SCHEMA postern TO sql_caller");
    assert_fails(database.try_sql("sql_caller", ask), "permission denied for function");

    database.sql("GRANT EXECUTE ON FUNCTION postern.can, postern.role, postern.allowed TO sql_caller");
    database.sql(&generate(&preset("projects"), None));
    assert_eq!(database.try_sql("sql_caller", ask).unwrap(), "t|reader|{project:apollo,project:brand}");
    assert_fails(database.try_sql("sql_caller", "TABLE postern.members"), "permission denied for table");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_function_fixes_its_search_path_and_another_model_leaves_none_behind() {
    let database = Database::migrated();
    database.sql("CREATE TABLE before AS SELECT oid FROM pg_proc");
    let ours = "SELECT count(*), bool_and(coalesce('search_path=pg_catalog, pg_temp' = ANY (proconfig), false))
        FROM pg_proc WHERE oid NOT IN (TABLE before)";
    let counts = ["records", "workspaces", "records"].map(|name| database.sql(&(generate(&preset(name), None) + ours)));
    assert!(counts.iter().all(|count| count.ends_with("|t")), "{counts:?}");
    assert!(counts[0] == counts[2] && counts[0] != counts[1], "{counts:?}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_functions_see_uncommitted_facts_and_an_expiry_within_the_transaction() {
    let can = "SELECT postern.can('user:bob', 'project:read', 'project:payroll');";
    let script = format!(
        "BEGIN; {can}
        INSERT INTO postern.members (object, subject, role) VALUES ('project:payroll', 'user:bob', 'reader'); {can}
        UPDATE postern.members SET expires = clock_timestamp() WHERE object = 'project:payroll'; {can}
        ROLLBACK;"
    );
    assert_eq!(projects().sql(&script), "f\nt\nf");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn null_is_allowed_nothing_and_a_wrong_name_is_an_error() {
    let database = projects();
    let nulls = "SELECT postern.can(NULL, 'project:read', 'project:apollo'), postern.role('user:ann', NULL) IS NULL,
        ARRAY(SELECT postern.allowed(NULL, 'project:read', 'project'))";
    assert_eq!(database.sql(nulls), "f|t|{}");
    for (call, error) in [
        ("can('user:ann', 'project:raed', 'project:apollo')", "UNKNOWN_PERMISSION"),
        ("allowed('user:ann', 'project:read', 'Project')", "UNKNOWN_TYPE"),
        ("can('ann', 'project:read', 'project:apollo')", "INVALID"),
        ("role('team:design', 'project:brand')", "INVALID"),
        ("role('user:ann', 'project:' || repeat('a', 1025))", "INVALID"),
    ] {
        assert_fails(database.try_sql("postgres", &format!("SELECT postern.{call}")), error);
    }
    assert_fails(Database::empty().try_sql("postgres", &generate(&preset("projects"), None)), "postern migrate");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_view_hides_a_column_with_can_field() {
    let database = Database::migrated();
    database.sql(&generate(&preset("records"), None));
    database.sql(
        "INSERT INTO postern.links VALUES ('invoice:1', 'workspace', 'workspace:w'), ('role:finance', 'workspace', 'workspace:w');
        INSERT INTO postern.members (object, subject, role) VALUES
            ('workspace:w', 'user:ann', 'member'), ('workspace:w', 'user:bob', 'member'), ('role:finance', 'user:ann', 'member');
        INSERT INTO postern.grants (group_ref, permission) VALUES ('role:finance', 'finance:view');
        CREATE TABLE invoices AS SELECT 1 AS id, 900 AS revenue;
        CREATE VIEW shown AS SELECT id,
            CASE WHEN postern.can_field('user:' || current_setting('app.user_id'), 'view', 'invoice:' || id, 'revenue') THEN revenue END
        FROM invoices",
    );
    let shown = |user| database.sql(&format!("SET app.user_id = {user}; TABLE shown"));
    assert_eq!([shown("ann"), shown("bob")], ["1|900", "1|"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn text_in_a_model_stays_text() {
    let odd = r#"a'b"c$$d$postern$e%sé;--\"#;
    let model = serde_json::json!({ "postern": 1, "types": { "user": {}, "page": {
        "attributes": { "label": { "type": "string", "default": odd }, "tier": { "enum": ["low", odd] } },
        "permissions": ["select"],
        "allow": [{ "source": "rule", "permissions": ["select"], "if": format!("label == {0} && tier == {0}", serde_json::json!(odd)) }],
    }}});
    let database = Database::migrated();
    let script = generate(&model.to_string(), None);
    database.sql(&format!("SET standard_conforming_strings = off; SET client_encoding = LATIN1; {script}"));
    let odd = odd.replace('\'', "''");
    database.sql(&format!(
        "INSERT INTO postern.objects VALUES ('page:{odd}', jsonb_build_object('tier', '{odd}')), ('page:b', '{{\"tier\": \"low\"}}')"
    ));
    assert_eq!(database.sql(&format!("SELECT postern.allowed('user:ann', 'select', 'page') = 'page:{odd}'")), "t");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_empty_link_is_not_there_even_by_way_of_a_condition() {
    let model = "
postern: 1
types:
  user: {}
  page:
    links: { readers: { type: user, many: true } }
    conditions: { audience: 'has(readers) ? readers : readers' }
    permissions: [read]
    allow: [{ source: shared, permissions: [read], if: has(audience) }]";
    let database = Database::migrated();
    database.sql(&generate(model, None));
    database.sql("INSERT INTO postern.objects VALUES ('page:a'); INSERT INTO postern.links VALUES ('page:b', 'readers', 'user:bob')");
    assert_eq!(database.sql("SELECT postern.allowed('user:ann', 'read', 'page')"), "page:b");
}
