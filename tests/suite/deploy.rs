//! The manifests in deploy/, run as far as they can be with no cluster: the real binary, with their arguments and files.

use std::process::Command;

use serde_json::Value;

use crate::support::binary::{Sandbox, finish, repository};
use crate::support::guarded::{read, who};
use crate::support::http::send;
use crate::support::postgres::Database;
use crate::support::server::{Server, eventually};

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} isn't text"))
}

fn named<'a>(list: &'a Value, name: &Value) -> &'a Value {
    items(list).iter().find(|item| item["name"] == *name).unwrap_or_else(|| panic!("nothing is named {name}"))
}

/// A setting with its mounted paths in the sandbox, and its address on a free loopback port.
fn localize(setting: &str) -> String {
    match setting.split_once('=') {
        Some((flag @ ("--grpc" | "--http" | "--probes"), _)) => format!("{flag}=127.0.0.1:0"),
        _ => setting.strip_prefix('/').unwrap_or(setting).replace("=/", "="),
    }
}

/// The container's command, as the kubelet would start it, with its ConfigMaps mounted and each secret a store's URL.
fn kubelet(sandbox: &Sandbox, manifests: &[Value], pod: &Value, container: &Value, store: &str) -> Command {
    for mount in items(&container["volumeMounts"]) {
        let name = &named(&pod["volumes"], &mount["name"])["configMap"]["name"];
        let map = manifests.iter().find(|it| it["kind"] == "ConfigMap" && it["metadata"]["name"] == *name).unwrap();
        for (file, content) in map["data"].as_object().unwrap() {
            sandbox.write(&format!("{}/{file}", localize(text(&mount["mountPath"]))), text(content));
        }
    }
    let mut command = sandbox.command(&items(&container["args"]).iter().map(text).map(localize).collect::<Vec<_>>());
    for variable in items(&container["env"]) {
        command.env(text(&variable["name"]), variable["value"].as_str().map_or_else(|| store.to_owned(), localize));
    }
    command
}

#[test]
#[ignore = "needs kubectl and PostgreSQL"]
fn each_overlays_job_migrates_and_its_sidecar_answers_its_probes() {
    for overlay in ["base", "envoy", "istio"] {
        let folder = repository(&format!("deploy/kubernetes/{overlay}"));
        let rendered = finish(Command::new("kubectl").args(["kustomize", &folder]), b"").exits(0).stdout;
        let manifests: Vec<Value> =
            rendered.split("\n---\n").map(|yaml| serde_saphyr::from_str(yaml).unwrap()).collect();
        let pod = |kind: &str| &manifests.iter().find(|it| it["kind"] == kind).unwrap()["spec"]["template"]["spec"];
        let (sandbox, database) = (Sandbox::new(), Database::empty());
        let start = |pod, container| kubelet(&sandbox, &manifests, pod, container, &database.url());
        finish(&mut start(pod("Job"), &pod("Job")["containers"][0]), b"").exits(0);

        let sidecar = named(&pod("Deployment")["initContainers"], &"postern".into());
        assert_eq!(sidecar["restartPolicy"], "Always");
        let mut server = Server::spawn(&mut start(pod("Deployment"), sidecar));
        for probe in ["startupProbe", "readinessProbe", "livenessProbe"].map(|name| &sidecar[name]["httpGet"]) {
            assert!(items(&sidecar["args"]).contains(&format!("--probes=0.0.0.0:{}", probe["port"]).into()), "{probe}");
            assert_eq!(send(server.probes.as_ref().unwrap(), "GET", text(&probe["path"]), &[], b"").status, 200);
        }
        assert_eq!(who(&server, "a.b.c").is_none(), overlay != "base", "only the overlays have an auth file");
        assert_eq!(server.process.stop(), Some(0));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_compose_files_commands_serve_its_sample() {
    let compose: Value = serde_saphyr::from_str(&read("deploy/compose.yaml")).unwrap();
    let (sandbox, database) = (Sandbox::new(), Database::empty());
    for volume in items(&compose["services"]["postern"]["volumes"]) {
        let (source, target) = text(volume).trim_end_matches(":ro").split_once(":/").unwrap();
        std::fs::create_dir_all(sandbox.path(target).parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(repository(&format!("deploy/{source}")), sandbox.path(target)).unwrap();
    }
    let command = |service: &str, args: Option<&[&str]>| {
        let service = &compose["services"][service];
        let own: Vec<String> = items(&service["command"]).iter().map(text).map(localize).collect();
        let mut command = args.map_or_else(|| sandbox.command(&own), |args| sandbox.command(args));
        command.envs(service["environment"].as_object().unwrap().iter().map(|(name, value)| (name, text(value))));
        command
            .env("POSTERN_STORE", database.url())
            .env("POSTERN_GRPC", "127.0.0.1:0")
            .env("POSTERN_HTTP", "127.0.0.1:0");
        command
    };
    finish(&mut command("migrate", None), b"").exits(0);
    let server = Server::spawn(&mut command("postern", None));
    let key = finish(&mut command("postern", Some(&["key", "create", "--subject", "user:vic"])), b"").exits(0).stdout;
    eventually("the key", || who(&server, key.trim()));
    for (dashboard, status) in [("dashboard:7", 0), ("dashboard:8", 1)] {
        sandbox.run(&["check", "user:vic", "dashboard.edit", dashboard, "--server", &server.grpc]).exits(status);
    }
}

#[test]
fn each_shipped_routes_file_fits_its_preset() {
    for preset in ["groups", "projects", "workspaces"] {
        let (routes, auth) =
            (repository(&format!("deploy/envoy/routes/{preset}.yaml")), repository("deploy/envoy/auth.yaml"));
        let sandbox = Sandbox::new();
        assert_eq!(
            Server::start(&sandbox, &["--model", preset, "--routes", &routes, "--auth", &auth]).get("/readyz").status,
            200
        );
    }
}
