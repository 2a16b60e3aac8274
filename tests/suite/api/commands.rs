//! The commands that ask, write and watch, against a server and against a store.

use serde_json::{Value, json};

use super::{join_sales, sample};
use crate::support::binary::{Ran, Sandbox, finish};
use crate::support::server::{Running, Server};

/// Runs `test` with a way to run a command line, first against a server and then against its store with no server.
fn both_ways(preset: &str, test: impl Fn(&dyn Fn(&str) -> Ran, &Sandbox)) {
    for direct in [false, true] {
        let (sandbox, mut server) = sample(preset, &[]);
        if direct {
            server.process.stop();
        }
        let target = if direct { ["--model", preset] } else { ["--server", &server.grpc] };
        test(&|line| sandbox.run(&line.split(' ').chain(target).collect::<Vec<_>>()), &sandbox);
    }
}

#[test]
fn a_denial_for_want_of_a_grant_is_explained_with_the_groups_that_were_tried() {
    let (sandbox, server) = sample("groups", &[]);
    let args = ["check", "user:vic", "dashboard.edit", "dashboard:churn", "--explain", "--server", &server.grpc];
    sandbox.run(&args).exits(1).says("none of the groups of user:vic has one: group:sales");
}

#[test]
fn check_exits_0_allowed_1_denied_and_2_on_an_error() {
    both_ways("groups", |run, _| {
        let allowed = run("check user:vic dashboard.edit dashboard:revenue").exits(0).says("group:sales");
        assert!(allowed.stdout.starts_with("allowed\n"));
        let denied = run("check user:vic dashboard.edit dashboard:churn --explain").exits(1).says("analyst").says("✗");
        assert!(denied.stdout.starts_with("denied\n"));
        assert_eq!(run("check user:vic dashboard.edit dashboard:churn --json").exits(1).json()["allowed"], false);
        run(r#"check user:val dashboard.edit dashboard:new --resource-properties {"org":"org:acme"}"#).exits(0);

        let failed =
            run("check user:vic dashbord.edit dashboard:churn").exits(2).says("did you mean `dashboard.edit`?");
        assert_eq!(failed.stdout, "");
        assert_eq!(
            run("check vic dashboard.edit dashboard:churn --json").exits(2).json()["error"]["reason"],
            "INVALID"
        );
        run("check user:vic dashboard.edit dashboard:revenue --at-least 99 --timeout 200ms")
            .exits(2)
            .says("DEADLINE_EXCEEDED");
    });
}

#[test]
fn access_lists_and_seats_print_for_people_and_for_programs() {
    both_ways("records", |run, _| {
        run("access user:cal invoice:1001").exits(0).says("view, but not the fields").says("revenue");
        run("check user:cal view invoice:1001 --fields revenue").exits(1).says("FIELD_DENIED");
        assert_eq!(run("resources user:cal view invoice").exits(0).stdout, "invoice:1001\n");
        assert_eq!(
            run("resources user:out view invoice --json").json(),
            json!({"resources": [], "next_page_token": "", "revision": 1})
        );
        assert_eq!(
            run("subjects invoice:1001 update user --json").json(),
            json!({"subjects": ["user:cal"], "next_page_token": "", "revision": 1})
        );
    });
    both_ways("workspaces", |run, _| {
        run("seats workspace:research").exits(0).says("1 external, 1 member, 1 owner");
        assert_eq!(
            run("seats workspace:research --json").json()["pool"],
            json!({"used": 3, "pending": 0, "people": 3})
        );
    });
}

#[test]
fn each_kind_of_change_can_be_written_from_the_arguments() {
    both_ways("groups", |run, _| {
        for change in [
            "put_object dashboard:007 --link org=org:acme",
            "put-object user:new --attribute superadmin=true",
            "set_member org:acme user:new --role viewer --extra dashboard.edit --pending --expires 2999-01-01",
            "accept_member org:acme user:new --actor user:new",
            "add_grant group:sales dashboard.view dashboard:007 --actor user:ada",
            "remove_grant group:data dashboard.edit",
            "remove_member group:sales user:vic",
            "delete_object dashboard:007",
        ] {
            run(&format!("write {change}")).exits(0).says("written at revision");
        }
        run("write add_grant group:sales org.admin --actor user:vic").exits(2).says("NOT_PERMITTED");
        run("write set_membr").exits(2).says("set_member");
        let member = "member   org:acme user:new  viewer +dashboard.edit until 2999-01-01T00:00:00Z\n";
        assert_eq!(run("read members --subject user:new").exits(0).stdout, member);
        run("read --object user:new").says(r#"{"superadmin":true}"#);
        run("audit --actor user:new --since 1h").says("user:new  accept_member  org:acme user:new").says("(invited)");
        assert_eq!(run("audit --until 2001-01-01 --json").json()["entries"], json!([]));
        let audit = run("audit --object group:data --json").json();
        assert_eq!(audit["entries"].as_array().unwrap().last().unwrap()["action"], "remove_grant");
    });
}

#[test]
fn a_list_longer_than_a_page_is_printed_whole() {
    both_ways("groups", |run, sandbox| {
        let subjects: Vec<String> = (0..1_100).map(|index| format!("user:n{index:04}")).collect();
        let join = |subject| json!({"set_member": {"object": "group:data", "subject": subject}});
        sandbox.write("changes.json", subjects.iter().map(join).collect::<Value>().to_string());
        run("write changes.json").exits(0);
        let listed = run("subjects dashboard:churn dashboard.edit user").exits(0).stdout;
        assert!(listed.lines().filter(|line| line.starts_with("user:n")).eq(&subjects));
        assert_eq!(run("read members --object group:data --json").json()["facts"].as_array().unwrap().len(), 1_101);
    });
}

#[test]
fn a_write_is_read_from_standard_input_and_keeps_one_actor() {
    let (sandbox, server) = sample("groups", &[]);
    let write = b"actor: user:vic\nchanges:\n  - set_member: { object: group:data, subject: user:vic }\n";
    let run = |more: &[&str]| {
        finish(&mut sandbox.command(&[&["write", "-", "--server", &server.grpc], more].concat()), write)
    };
    run(&[]).exits(2).says("NOT_PERMITTED");
    run(&["--actor", "user:ada"]).exits(2).says("keep one");
}

#[test]
fn watch_prints_changes_and_says_where_to_resume() {
    let (sandbox, mut server) = sample("groups", &[]);
    let watch = |target: [&str; 2]| Running::start(&mut sandbox.command(&[["watch", "--after=1"], target].concat()));
    let (mut remote, direct) = (watch(["--server", &server.grpc]), watch(["--model", "groups"]));
    server.post("/v1/write", &serde_json::to_value(join_sales(["user:new"])).unwrap()).json(200);
    for watcher in [&remote, &direct] {
        watcher.line_with("r2  (service)  set_member  group:sales user:new  member");
    }
    server.process.stop();
    assert_eq!(remote.wait(), Some(2));
    remote.line_with("--after 2");
}

#[test]
fn a_flag_wins_over_the_variables_and_a_missing_server_or_store_is_explained() {
    let (sandbox, server) = sample("groups", &[]);
    let check = |more: &[&str], variable: (&str, &str)| {
        let mut command =
            sandbox.command(&[&["check", "user:vic", "dashboard.edit", "dashboard:revenue"], more].concat());
        finish(command.env(variable.0, variable.1), b"")
    };
    let (nowhere, Server { grpc, http, .. }) = (("POSTERN_SERVER", "unix:nowhere.sock"), &server);
    check(&[], ("POSTERN_SERVER", grpc)).exits(0);
    check(&[], ("POSTERN_MODEL", "groups")).exits(0);
    check(&["--server", grpc], ("POSTERN_MODEL", "projects")).exits(0);
    check(&["--model", "groups"], nowhere).exits(0);
    check(&[], nowhere).exits(2).says("unix:nowhere.sock").says("postern serve");
    check(&["--server", http], nowhere).exits(2).says("gRPC port");
    check(&["--store", "postern.db"], nowhere).exits(2).says("--store needs --model");
    check(&["--model", "groups", "--store", "typo.db"], nowhere).exits(2).says("typo.db");
    assert!(!sandbox.path("typo.db").exists());
}

#[test]
fn audit_refuses_a_tenant_that_is_none_and_forgets_what_is_past_the_retention() {
    let (sandbox, server) = sample("projects", &["--audit-retention", "1s"]);
    let run = |args: &[&str]| sandbox.run(&[args, &["--server", &server.grpc]].concat());
    run(&["audit", "--tenant", "project:x"]).exits(2).says("tenants are of the type `org`");
    crate::support::server::eventually("the pruning", || run(&["audit"]).exits(0).stdout.is_empty().then_some(()));
    run(&["watch", "--after", "0"]).exits(2).says("TOO_FAR_BEHIND");
    run(&["check", "user:tim", "project:read", "project:x"]).exits(0);
}
