//! The machine: which core does what, and what the kernel says of a process.

use std::ffi::OsStr;
use std::fs;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};

pub struct Machine {
    cores: String,
    server_core: String,
    client_core: String,
}

impl Machine {
    pub fn new() -> Result<Self> {
        let cores = field("/proc/self/status", "Cpus_allowed_list").context("the benchmark needs Linux")?;
        let mut ends = cores.split([',', '-']).map(str::to_owned);
        let (Some(client_core), Some(server_core)) = (ends.next(), ends.next_back()) else {
            bail!("the benchmark needs two cores, and may use only core {cores}");
        };
        Ok(Self { cores, server_core, client_core })
    }

    /// A command that runs on the servers' one core.
    pub fn server(&self, program: impl AsRef<OsStr>) -> Command {
        confined(&self.server_core, program)
    }

    /// A command that runs on any core.
    pub fn anywhere(&self, program: impl AsRef<OsStr>) -> Command {
        confined(&self.cores, program)
    }

    /// Keeps the main thread, and what it starts, off the servers' core, or lets it run anywhere.
    pub fn pin_client(&self, pinned: bool) -> Result<()> {
        let cores = if pinned { &self.client_core } else { &self.cores };
        output(Command::new("taskset").args(["-pc", cores, &std::process::id().to_string()])).map(drop)
    }

    pub fn describe(&self) -> String {
        let cpu = field("/proc/cpuinfo", "model name").unwrap_or_else(|_| std::env::consts::ARCH.into());
        let memory = mebibytes("/proc/meminfo", "MemTotal").unwrap_or_default() / 1024.0;
        format!("{cpu}, cores {}, {memory:.0} GiB", self.cores)
    }
}

/// Settings in the environment are left out, so that the defaults are what is measured.
fn confined(cores: &str, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("taskset");
    command.args(["-c", cores]).arg(program).stdin(Stdio::null());
    let is_setting = |name: &str| ["POSTERN_", "OTEL_", "CERBOS_"].iter().any(|prefix| name.starts_with(prefix));
    for (name, _) in std::env::vars_os().filter(|(name, _)| is_setting(&name.to_string_lossy())) {
        command.env_remove(name);
    }
    command
}

/// What a command prints, if it succeeds.
pub fn output(command: &mut Command) -> Result<String> {
    let ran = command.output().with_context(|| format!("can't run {command:?}"))?;
    ensure!(ran.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&ran.stderr));
    Ok(String::from_utf8(ran.stdout)?)
}

/// The user and system time of all of a process's threads, to a hundredth of a second.
pub fn cpu_seconds(process: u32) -> Result<f64> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat"))?;
    let fields = stat.rsplit_once(')').context("no process name in /proc")?.1.split_whitespace();
    Ok(fields.skip(11).take(2).map(str::parse::<f64>).sum::<Result<f64, _>>()? / 100.0)
}

pub fn resident_mib(process: u32) -> Result<f64> {
    mebibytes(&format!("/proc/{process}/status"), "VmRSS")
}

pub fn peak_resident_mib(process: u32) -> Result<f64> {
    mebibytes(&format!("/proc/{process}/status"), "VmHWM")
}

fn mebibytes(file: &str, name: &str) -> Result<f64> {
    Ok(field(file, name)?.trim_end_matches(" kB").parse::<f64>()? / 1024.0)
}

fn field(file: &str, name: &str) -> Result<String> {
    let text = fs::read_to_string(file)?;
    let found = text.lines().filter_map(|line| line.split_once(':')).find(|(key, _)| key.trim() == name);
    Ok(found.with_context(|| format!("no {name} in {file}"))?.1.trim().to_owned())
}
