//! Starts `postern serve` on free loopback ports, and talks to it.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use postern::proto::authorizer_client::AuthorizerClient;
use postern::proto::facts_client::FactsClient;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tonic::transport::{Channel, Endpoint};
use tonic_types::StatusExt;

use super::binary::Sandbox;

/// The longest that a test waits for something that must happen.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Tries until `attempt` gives a value, or says what was `awaited` in vain.
#[track_caller]
pub fn eventually<T>(awaited: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "waited in vain for {awaited}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A command that keeps running, with the lines of both its outputs. Dropping it kills it.
pub struct Running {
    child: Child,
    lines: Arc<Mutex<Vec<String>>>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let lines = Arc::new(Mutex::new(Vec::new()));
        let outputs: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        for output in outputs {
            let lines = lines.clone();
            std::thread::spawn(move || {
                BufReader::new(output).lines().map_while(Result::ok).for_each(|line| lines.lock().unwrap().push(line));
            });
        }
        Self { child, lines }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The most memory that the process has held, in MiB, unless it has ended.
    pub fn peak_memory(&self) -> Option<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).ok()?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        Some(peak.split_whitespace().next()?.parse::<u64>().ok()? >> 10)
    }

    /// Everything printed so far.
    pub fn output(&self) -> String {
        self.lines.lock().unwrap().join("\n")
    }

    /// Waits for the first line that holds `text`.
    #[track_caller]
    pub fn line_with(&self, text: &str) -> String {
        eventually(text, || {
            // The readers let go of the lines when the outputs close.
            let ended = Arc::strong_count(&self.lines) == 1;
            let found = self.lines.lock().unwrap().iter().find(|line| line.contains(text)).cloned();
            assert!(found.is_some() || !ended, "it ended without printing {text:?}");
            found
        })
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for the end, and gives the exit status, or none after a fatal signal.
    pub fn wait(&mut self) -> Option<i32> {
        let status = eventually("the process to end", || self.child.try_wait().unwrap());
        eventually("its last lines", || (Arc::strong_count(&self.lines) == 1).then_some(()));
        status.code()
    }

    /// Sends SIGTERM, and waits.
    pub fn stop(&mut self) -> Option<i32> {
        self.signal(Signal::TERM);
        self.wait()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
        if std::thread::panicking() {
            eprintln!("the process printed:\n{}", self.output());
        }
    }
}

/// A server that is listening. Dropping it is `kill -9`.
pub struct Server {
    pub process: Running,
    /// `HOST:PORT` or `unix:PATH`, as bound.
    pub grpc: String,
    pub http: String,
    pub probes: Option<String>,
}

impl Server {
    /// Runs `postern serve` with `args`, on free ports unless they name others.
    pub fn start(sandbox: &Sandbox, args: &[&str]) -> Self {
        Self::spawn(&mut Self::command(sandbox, args))
    }

    /// The command that [`Self::start`] runs, for a test that sets variables.
    pub fn command(sandbox: &Sandbox, args: &[&str]) -> Command {
        let mut command = sandbox.command(&[&["serve"], args].concat());
        command.env("POSTERN_GRPC", "127.0.0.1:0").env("POSTERN_HTTP", "127.0.0.1:0");
        command
    }

    pub fn spawn(command: &mut Command) -> Self {
        let process = Running::start(command);
        let serving: Value = serde_json::from_str(&process.line_with(r#""message":"serving""#)).unwrap();
        let address = |name: &str| serving[name].as_str().map(str::to_owned);
        Self { grpc: address("grpc").unwrap(), http: address("http").unwrap(), probes: address("probes"), process }
    }

    /// A new connection.
    pub async fn channel(&self) -> Channel {
        let url = if self.grpc.starts_with("unix:") { self.grpc.clone() } else { format!("http://{}", self.grpc) };
        Endpoint::from_shared(url).unwrap().connect().await.unwrap()
    }

    pub async fn authorizer(&self) -> AuthorizerClient<Channel> {
        AuthorizerClient::new(self.channel().await)
    }

    pub async fn facts(&self) -> FactsClient<Channel> {
        FactsClient::new(self.channel().await)
    }

    pub fn get(&self, path: &str) -> super::http::Reply {
        super::http::send(&self.http, "GET", path, &[], b"")
    }

    /// Posts JSON to the HTTP port.
    pub fn post(&self, path: &str, body: &Value) -> super::http::Reply {
        super::http::send(&self.http, "POST", path, &[super::http::JSON], body.to_string().as_bytes())
    }
}

/// A request message from its form as JSON.
#[track_caller]
pub fn message<M: serde::de::DeserializeOwned>(json: Value) -> M {
    serde_json::from_value(json).unwrap()
}

/// The reason in an error's `ErrorInfo`.
#[track_caller]
pub fn reason(status: &tonic::Status) -> String {
    status.get_details_error_info().unwrap_or_else(|| panic!("no ErrorInfo in {status:?}")).reason
}
