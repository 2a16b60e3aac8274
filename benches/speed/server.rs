//! A server under measurement, on loopback. It is killed when dropped.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use crate::support::postgres::free_port;

const PATIENCE: Duration = Duration::from_secs(120);

pub struct Server {
    pub grpc: String,
    http: String,
    /// From starting the process until it was ready.
    pub start_up: Duration,
    process: Child,
}

impl Server {
    /// Runs the command that `make` gives for a gRPC and an HTTP address. Waits until the first accepts connections,
    /// and the second answers at the path `ready`, if there is one.
    pub fn start(ready: Option<&str>, make: impl FnOnce(&str, &str) -> Command) -> Result<Self> {
        let address = || format!("127.0.0.1:{}", free_port());
        let grpc = address();
        let http = std::iter::repeat_with(address).find(|http| *http != grpc).context("no free port")?;
        let (mut command, log) = (make(&grpc, &http), NamedTempFile::new()?);
        command.stdout(log.as_file().try_clone()?).stderr(log.as_file().try_clone()?);

        let began = Instant::now();
        let process = command.spawn().with_context(|| format!("can't run {command:?}"))?;
        let mut server = Self { grpc, http, start_up: Duration::ZERO, process };
        while TcpStream::connect(&server.grpc).is_err() || ready.is_some_and(|path| server.get(path).is_err()) {
            let hopeful = server.process.try_wait()?.is_none() && began.elapsed() < PATIENCE;
            ensure!(hopeful, "{command:?} didn't start:\n{}", std::fs::read_to_string(&log)?);
            std::thread::sleep(Duration::from_micros(200));
        }
        server.start_up = began.elapsed();
        Ok(server)
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// Resident memory in MiB, after a second with nothing to do.
    pub async fn idle_mib(&self) -> Result<f64> {
        tokio::time::sleep(Duration::from_secs(1)).await;
        crate::machine::resident_mib(self.id())
    }

    /// Postern's cache hits and misses so far.
    pub fn cache_counts(&self) -> Result<CacheCounts> {
        let metrics = self.get("/metrics")?;
        let total = |name: &str| {
            let lines = metrics.lines().filter(|line| line.starts_with(name));
            let values = lines.filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok());
            values.reduce(|sum, value| sum + value).with_context(|| format!("no {name} in /metrics"))
        };
        Ok(CacheCounts { hits: total("postern_cache_hits_total")?, misses: total("postern_cache_misses_total")? })
    }

    /// The percentage of questions since `before` that Postern's cache answered.
    pub fn hit_rate_since(&self, before: CacheCounts) -> Result<f64> {
        let now = self.cache_counts()?;
        let (hits, misses) = (now.hits - before.hits, now.misses - before.misses);
        Ok(100.0 * hits / (hits + misses))
    }

    fn get(&self, path: &str) -> Result<String> {
        let (mut stream, mut response) = (TcpStream::connect(&self.http)?, String::new());
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.write_all(format!("GET {path} HTTP/1.0\r\nhost: {}\r\n\r\n", self.http).as_bytes())?;
        stream.read_to_string(&mut response)?;
        ensure!(response.split(' ').nth(1) == Some("200"), "GET {path}: {response}");
        Ok(response)
    }
}

#[derive(Clone, Copy)]
pub struct CacheCounts {
    hits: f64,
    misses: f64,
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
