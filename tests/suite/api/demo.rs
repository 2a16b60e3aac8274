//! `postern demo`.

use rustix::process::Signal;

use crate::support::binary::{Ran, Sandbox, finish};
use crate::support::server::Running;

/// A demo on free ports, and the commands that it suggests.
fn demo(sandbox: &Sandbox, preset: &str) -> (Running, Vec<String>) {
    let mut command = sandbox.command(&["demo", preset, "--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"]);
    let demo = Running::start(command.env("TMPDIR", sandbox.path("")));
    demo.line_with("Ctrl-C");
    let output = demo.output();
    let commands = output.lines().zip(output.lines().skip(1)).filter(|(about, _)| about.starts_with("  # "));
    (demo, commands.map(|(_, command)| command.trim().to_owned()).collect())
}

fn shell(sandbox: &Sandbox, line: &str) -> Ran {
    finish(&mut sandbox.shell(line), b"")
}

#[test]
fn what_each_demo_suggests_works_and_changes_the_first_answer_and_no_file_is_left() {
    for preset in ["circles", "groups", "projects", "records", "workspaces"] {
        let sandbox = Sandbox::new();
        let (mut demo, commands) = demo(&sandbox, preset);
        let answer = || shell(&sandbox, &commands[0]).stdout.split("revision").next().unwrap().to_owned();
        let before = answer();
        for command in commands.iter().filter(|command| !command.starts_with("curl")) {
            let ran = shell(&sandbox, command);
            assert!(ran.status < 2 && !ran.stdout.is_empty(), "{command}: {ran:?}");
        }
        assert_ne!(answer(), before);
        assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 1);
        demo.signal(Signal::INT);
        assert_eq!(demo.wait(), Some(0));
        assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 0);
    }
}

#[test]
#[ignore = "needs curl"]
fn the_suggested_curl_command_gets_a_decision() {
    let sandbox = Sandbox::new();
    let (_demo, commands) = demo(&sandbox, "projects");
    let curl = commands.iter().find(|command| command.starts_with("curl")).unwrap();
    assert_eq!(shell(&sandbox, curl).exits(0).json()["allowed"], true);
}
