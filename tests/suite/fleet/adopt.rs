//! `examples/adopt`.

use std::fs::read_to_string;

use super::*;
use crate::support::binary::repository;

#[test]
#[ignore = "needs PostgreSQL"]
fn an_application_s_own_statements_are_all_that_it_takes() {
    let (sandbox, database) = (Sandbox::new(), Database::migrated());
    for file in ["application.sql", "adopt.sql", "adopt.sql"] {
        database.sql(&read_to_string(repository(&format!("examples/adopt/{file}"))).unwrap());
    }
    database.sql("CREATE ROLE adopter LOGIN; GRANT ALL ON user_groups, group_permissions TO adopter");
    let server = sidecar(&sandbox, &repository("examples/adopt/model.yaml"), &database.url(), &["--read-only"]);

    // Each step gives who may edit dashboard 7, and who may view dashboard 8.
    for (statement, editors, viewers) in [
        ("", "1", "2"),
        ("INSERT INTO user_groups VALUES (2, 10)", "12", "2"),
        ("BEGIN; INSERT INTO user_groups VALUES (3, 10); ROLLBACK", "12", "2"),
        ("UPDATE user_groups SET user_id = 3 WHERE user_id = 1", "23", "2"),
        ("INSERT INTO group_permissions VALUES (20, 'dashboard.view', NULL), (10, 'dashboard.view', 8)", "23", "23"),
        ("UPDATE group_permissions SET target_id = 9 WHERE target_id = 8", "23", "2"),
        (
            "DELETE FROM group_permissions WHERE ctid = (SELECT min(ctid) FROM group_permissions WHERE group_id = 20)",
            "23",
            "2",
        ),
        ("DELETE FROM group_permissions WHERE group_id = 20", "23", ""),
        ("DELETE FROM user_groups WHERE user_id = 3", "2", ""),
        ("TRUNCATE user_groups", "", ""),
        ("COPY user_groups FROM STDIN;\n1\t10\n\\.\n", "1", ""),
        ("TRUNCATE group_permissions", "", ""),
    ] {
        database.try_sql("adopter", statement).unwrap();
        let who = |permission: &str, resource: &str| -> String {
            let may = |id: &char| {
                let subject = format!("user:{id}");
                let check =
                    json!({ "subject": subject, "permission": permission, "resource": resource, "latest": true });
                server.post("/v1/check", &check).json(200)["allowed"] == true
            };
            "123".chars().filter(may).collect()
        };
        let found = [who("dashboard.edit", "dashboard:7"), who("dashboard.view", "dashboard:8")];
        assert_eq!(found, [editors, viewers], "{statement}");
    }
}
