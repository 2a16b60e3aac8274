//! A fleet of sidecars on one PostgreSQL: how soon a revocation reaches them all, what they cost the database when
//! idle, and how fast they write. It prints the figures of docs/postgresql.md, as Markdown.
//!
//! `cargo bench --bench fleet -- [--postern PATH] [--sidecars 10,100] [--rounds 500] [--seconds 5]`

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing, clippy::string_slice)]

mod load;
mod revocation;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/suite/support"]
mod support {
    pub mod binary;
    pub mod http;
    pub mod postgres;
    pub mod server;
}

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use clap::Parser;

use self::revocation::Times;
use self::support::postgres::{Cluster, Database};
use self::support::server::{Server, eventually};

#[derive(Parser)]
struct Args {
    /// The binary to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_postern"))]
    postern: PathBuf,
    /// The sizes of fleet to measure
    #[arg(long, value_delimiter = ',', default_value = "10,100")]
    sidecars: Vec<usize>,
    /// Revocations to time in each fleet
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
    /// How long to measure idling, and each kind of write
    #[arg(long, default_value_t = 5)]
    seconds: u64,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let args = Args::parse();
    let (period, most) = (Duration::from_secs(args.seconds), args.sidecars.iter().max().unwrap());
    let cluster = Cluster::start(&format!("fsync = on\nmax_connections = {}", 200 + 5 * most));
    let mut fleets = Vec::new();
    for &size in &args.sidecars {
        eprintln!("measuring {size} sidecars");
        fleets.push(measure(&args, &cluster.database(), size).await);
    }
    eprintln!("measuring writes with no sidecar");
    let alone = load::by_sql(&cluster.database(), period).await;

    let version = cluster.administration().sql("SELECT split_part(current_setting('server_version'), ' ', 1)");
    let cores = std::thread::available_parallelism().unwrap();
    println!("PostgreSQL {version} with `fsync`, every sidecar and the benchmark share {cores} cores.\n");
    let line = |first: &str, cells: Vec<String>| println!("| {first} | {} |", cells.join(" | "));
    line("Measure", args.sidecars.iter().map(|size| format!("{size} sidecars")).collect());
    println!("|---{}|", "|---".repeat(fleets.len()));
    for (row, (name, _)) in fleets[0].iter().enumerate() {
        line(name, fleets.iter().map(|fleet| fleet[row].1.clone()).collect());
    }
    println!("\nWith no sidecar, plain SQL makes {alone:.0} writes a second.");
}

/// One column of the table.
async fn measure(args: &Args, database: &Database, size: usize) -> Vec<(&'static str, String)> {
    let (servers, period) = (start(&args.postern, database, size), Duration::from_secs(args.seconds));
    let (idle, each) = (load::idle(database, period).await, |total: f64| total / size as f64);
    let [denial, bare] = revocation::measure(database, &servers, args.rounds).await;
    let times = |times: &Times| format!("{:.1} / {:.1} ms", times.milliseconds(50), times.milliseconds(99));
    let ratio = |percentile| denial.milliseconds(percentile) / bare.milliseconds(percentile);
    vec![
        ("Commit to denial on every sidecar, p50 / p99", times(&denial)),
        ("Bare `NOTIFY` to as many listeners, p50 / p99", times(&bare)),
        ("Ratio of the two, p50 / p99", format!("{:.1} / {:.1}", ratio(50), ratio(99))),
        ("Connections of an idle sidecar", format!("{:.1}", each(idle.connections))),
        ("Queries a second from an idle sidecar", format!("{:.1}", each(idle.queries))),
        ("Share of a database core for an idle sidecar", format!("{:.2}%", each(idle.cores) * 100.0)),
        ("Guarded writes a second", format!("{:.0}", load::by_api(database, &servers, period).await)),
        ("Plain SQL writes a second", format!("{:.0}", load::by_sql(database, period).await)),
    ]
}

/// Starts a fleet, and waits until all of it listens.
fn start(postern: &std::path::Path, database: &Database, size: usize) -> Vec<Server> {
    let serve = ["serve", "--model", "projects", "--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0", "--store"];
    let servers = (0..size).map(|_| Server::spawn(Command::new(postern).args(serve).arg(database.url()))).collect();
    eventually("every sidecar to listen", || (database.listeners() == size).then_some(()));
    servers
}
