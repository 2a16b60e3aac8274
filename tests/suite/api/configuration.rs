//! The flags and variables of `serve`.

use super::{sample_facts, vic_edits};
use crate::support::binary::{Sandbox, finish, repository};
use crate::support::server::Server;

#[test]
fn every_fault_is_reported_in_one_run_before_anything_is_created() {
    let sandbox = Sandbox::new();
    sandbox.write("model.yaml", "postern: 1\ntypes: { user: {}, doc: { parent: foldr } }\n");
    let args = "serve --model model.yaml --facts missing.yaml --grpc 0.0.0.0:0 --http 7411 --cache-size lots \
                --max-staleness 10 --read-only --migrate --max-requests 0 --allow-host http://a/";
    let mut ran = sandbox.run(&args.split(' ').collect::<Vec<_>>()).exits(2).says("foldr").says("missing.yaml");
    for flag in ["grpc", "http", "cache-size", "max-staleness", "migrate", "max-requests", "allow-host"] {
        ran = ran.says(&format!("\nerror: --{flag}: "));
    }
    assert!(!sandbox.path("postern.db").exists());
}

#[test]
fn without_auth_neither_port_may_be_open_to_other_machines() {
    for (flag, address) in [("--grpc", "0.0.0.0:0"), ("--http", "[::]:0")] {
        Sandbox::new().run(&["serve", "--model", "groups", flag, address]).exits(2).says("give --auth");
    }
}

#[test]
fn an_address_that_is_taken_is_named_with_its_flag() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let (sandbox, address) = (Sandbox::new(), taken.local_addr().unwrap().to_string());
    let run = |args: &[&str]| finish(&mut Server::command(&sandbox, &[&["--model", "groups"], args].concat()), b"");
    run(&["--http", &address]).exits(2).says(&format!("can't listen on {address}")).says("--http");
    run(&["--http", &address, "--probes", &address]).exits(2).says("--probes: --http already takes");
}

#[test]
fn faulty_facts_are_all_listed_and_leave_the_store_new() {
    let sandbox = Sandbox::new();
    sandbox.write("facts.csv", "object,subject,role\norg:a,user:a,admin\norg:a,user:b,admn\norg:a,user:c,viewr\n");
    let mut faulty = Server::command(&sandbox, &["--model", "groups", "--facts", "facts.csv"]);
    finish(&mut faulty, b"").exits(2).says("admn").says("viewr");
    let server = Server::start(&sandbox, &["--model", "groups", "--facts", &sample_facts("groups")]);
    assert_eq!(server.post("/v1/check", &vic_edits()).json(200)["allowed"], true);
}

#[test]
fn variables_alone_configure_a_server() {
    let sandbox = Sandbox::new();
    let variables =
        [("MODEL", "groups"), ("FACTS", &sample_facts("groups")), ("STORE", "other.db"), ("READ_ONLY", "0")];
    let mut command = Server::command(&sandbox, &[]);
    let server = Server::spawn(command.envs(variables.map(|(name, value)| (format!("POSTERN_{name}"), value))));
    assert_eq!(server.post("/v1/check", &vic_edits()).json(200)["allowed"], true);
    assert!(sandbox.path("other.db").exists());
}

#[test]
fn each_flag_has_its_variable_and_its_row_in_the_manual_and_help_hides_the_store() {
    let mut command = Sandbox::new().command(&["serve", "--help"]);
    let secrets = ["POSTERN_STORE", "POSTERN_LISTEN_URL"].map(|name| (name, "postgres://a:hunter2@localhost/b"));
    let help = finish(command.current_dir(repository("")).envs(secrets), b"").exits(0).stdout;
    assert!(!help.contains("hunter2"));
    let manual = std::fs::read_to_string(repository("docs/operations.md")).unwrap();
    let flags: Vec<&str> = help.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next()).collect();
    assert!(flags.len() > 10, "{help}");
    for flag in flags {
        assert!(
            help.contains(&format!("POSTERN_{}", flag.to_uppercase().replace('-', "_"))),
            "--{flag} has no variable"
        );
        assert!(manual.contains(&format!("`--{flag}")), "--{flag} isn't in docs/operations.md");
    }
}
