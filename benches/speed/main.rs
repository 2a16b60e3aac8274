//! Postern beside an empty gRPC service, Cerbos and Cedar, in one run. `docs/performance.md` gives the method.

#![allow(clippy::indexing_slicing, reason = "a world's indexes are all of its own making")]

mod calls;
mod chart;
mod lab;
mod load;
mod machine;
mod measures;
mod peers;
mod report;
mod server;
#[allow(clippy::unwrap_used, reason = "written for tests")]
#[path = "../../tests/suite/support"]
mod support {
    pub mod postgres;
    pub mod proxy;
}
mod world;

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use clap::builder::PossibleValuesParser;
use clap::{Parser, ValueEnum, value_parser};

use self::lab::Lab;
use self::machine::Machine;
use self::measures::Measure;
use self::report::Report;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: u32 = 5;
const ROUND_MS: u64 = 1_000;

/// Measures Postern against its targets. Exits 0 if all are met, 1 if one is missed, and 2 if a measure fails.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench speed --")]
struct Args {
    /// What to measure [default: everything]
    measures: Vec<Measure>,
    /// The presets of `check` and `round-trips` [default: all five]
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(world::PRESETS.map(|it| it.name)))]
    preset: Vec<String>,
    /// Multiplies the numbers of facts, members and questions, from 0.01 to 1
    #[arg(long, default_value_t = 1.0, value_parser = scale)]
    scale: f64,
    /// How many times to take each figure. The median counts
    #[arg(long, default_value_t = ROUNDS, value_parser = value_parser!(u32).range(1..))]
    rounds: u32,
    /// The milliseconds that one server is loaded in a round
    #[arg(long, default_value_t = ROUND_MS, value_parser = value_parser!(u64).range(100..=600_000))]
    round_ms: u64,
    /// Decides the worlds, the questions and their order
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Delete the stores that earlier runs imported, as is needed after a change to the schema
    #[arg(long)]
    fresh: bool,
    /// The binary to measure. `library` and `round-trips` measure the library of this build
    #[arg(long, default_value = env!("CARGO_BIN_EXE_postern"))]
    postern: PathBuf,
    /// A build of benches/cedar [default: build it]
    #[arg(long)]
    cedar: Option<PathBuf>,
    /// Where the stores, the peers, results.json and chart.svg go
    #[arg(long, default_value = concat!(env!("CARGO_TARGET_TMPDIR"), "/speed"))]
    directory: PathBuf,
    #[arg(long, hide = true)]
    empty: Option<SocketAddr>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let args = Args::parse();
    let status = match args.empty {
        Some(address) => peers::empty::serve(address).await.map(|()| 0),
        // `cargo test --all-targets` runs benchmarks too.
        None if !args.bench && std::env::args().len() == 1 => {
            eprintln!("run this with `cargo bench --bench speed`");
            Ok(0)
        }
        None => run(args).await,
    };
    ExitCode::from(status.inspect_err(|error| eprintln!("error: {error:#}")).unwrap_or(2))
}

async fn run(args: Args) -> Result<u8> {
    let lab = Lab { args, machine: Machine::new()? };
    let Args { measures, scale, rounds, round_ms, seed, fresh, directory, .. } = &lab.args;
    if *fresh && lab.stores().exists() {
        fs::remove_dir_all(lab.stores())?;
    }
    fs::create_dir_all(lab.stores())?;

    let mut report = Report {
        hardware: lab.machine.describe(),
        full: *scale == 1.0 && *rounds >= ROUNDS && *round_ms >= ROUND_MS && !cfg!(debug_assertions),
        seed: *seed,
        scale: *scale,
        rows: Vec::new(),
        failures: Vec::new(),
    };
    for measure in if measures.is_empty() { Measure::value_variants() } else { measures } {
        eprintln!("{measure}");
        let began = Instant::now();
        match measure.take(&lab).await {
            Ok(rows) => report.rows.extend(rows.into_iter().inspect(|row| eprintln!("  {row}"))),
            Err(error) => {
                eprintln!("  failed: {error:#}");
                report.failures.push(format!("{measure}: {error:#}"));
            }
        }
        eprintln!("  took {:.0?}", began.elapsed());
    }

    println!("\n{report}");
    fs::write(directory.join("results.json"), serde_json::to_vec_pretty(&report)?)?;
    fs::write(directory.join("chart.svg"), chart::svg(&report))?;
    eprintln!("wrote results.json and chart.svg in {}", directory.display());
    Ok(if report.failures.is_empty() { u8::from(report.rows.iter().any(|row| !row.met)) } else { 2 })
}

fn scale(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|scale| (0.01..=1.0).contains(scale)).ok_or("give a number from 0.01 to 1")
}
