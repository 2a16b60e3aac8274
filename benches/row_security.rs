//! One user's first 50 rows under the example's policies, beside a hand-written join that gives the same rows, before
//! and after the other tenants grow tenfold. Run it with `cargo bench --profile dev --bench row_security`: pgbench and
//! the server do all that is timed.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

#[path = "../tests/suite/support/postgres.rs"]
mod postgres;

use std::process::Command;

use postgres::{Cluster, Database};

const SETTINGS: &str = "ALTER ROLE app SET app.user_id = '1-1'; ALTER ROLE app SET app.org_id = '1';";
const VISIBLE: &str = include_str!("row_security/visible.sql");
/// Each query is timed this often, in turn with the other, and its median counts.
const ROUNDS: usize = 5;

struct Case {
    table: &'static str,
    tenants: usize,
    projects: usize,
    entities: usize,
    under_policy: &'static str,
    by_hand: String,
}

fn main() {
    let cases = [
        Case {
            table: "entities",
            tenants: 100,
            projects: 50,
            entities: 200,
            under_policy: "SELECT id, title FROM entities ORDER BY title, id LIMIT 50",
            by_hand: format!(
                "SELECT e.id, e.title FROM ({VISIBLE}) p JOIN entities e ON e.project_id = p.id ORDER BY e.title, e.id LIMIT 50"
            ),
        },
        Case {
            table: "projects",
            tenants: 4_000,
            projects: 250,
            entities: 0,
            under_policy: "SELECT id, name FROM projects ORDER BY name, id LIMIT 50",
            by_hand: format!("{VISIBLE} ORDER BY p.name, p.id LIMIT 50"),
        },
    ];
    let cluster = Cluster::start("shared_buffers = 512MB\nmax_wal_size = 4GB\nautovacuum = off");
    println!("| Table | Rows | Protocol | Policy | By hand | Ratio |\n|---|---|---|---|---|---|");
    for case in cases {
        let database = cluster.database();
        database.sql(&[include_str!("../examples/row-level-security/schema.sql"), SETTINGS, &policies()].concat());
        for (first, last) in [(1, case.tenants / 10), (case.tenants / 10 + 1, case.tenants)] {
            let Case { projects, entities, .. } = case;
            let sizes = format!(
                "\\set first {first}\n\\set last {last}\n\\set projects {projects}\n\\set entities {entities}\n"
            );
            database.sql(&(sizes + include_str!("row_security/grow.sql")));
            case.measure(&database);
        }
    }
}

fn policies() -> String {
    let tables = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/row-level-security/tables.yaml");
    let args = ["model", "sql", "--model", "projects", "--tables", tables];
    String::from_utf8(Command::new(env!("CARGO_BIN_EXE_postern")).args(args).output().unwrap().stdout).unwrap()
}

impl Case {
    fn measure(&self, database: &Database) {
        let page = database.try_sql("app", self.under_policy).unwrap();
        assert_eq!(page, database.sql(&self.by_hand));
        assert_eq!(page.lines().count(), 50);
        let rows = database.sql(&format!("SELECT count(*) FROM {}", self.table));
        for protocol in ["simple", "prepared"] {
            let queries = [("app", self.under_policy), ("postgres", &self.by_hand)];
            let rounds =
                [(); ROUNDS].map(|()| queries.map(|(role, query)| milliseconds(database, role, protocol, query)));
            let [policy, by_hand] = [0, 1].map(|side| median(rounds.iter().map(|round| round[side]).collect()));
            println!(
                "| {} | {rows} | {protocol} | {policy:.2} ms | {by_hand:.2} ms | {:.1} |",
                self.table,
                policy / by_hand
            );
        }
    }
}

/// The median time of a query on one connection.
fn milliseconds(database: &Database, role: &str, protocol: &str, query: &str) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("query.sql"), query).unwrap();
    let mut pgbench = Command::new(postgres::program("pgbench"));
    pgbench.current_dir(&folder).args(["-n", "-t", "200", "-f", "query.sql", "-M", protocol, "--log"]);
    let output = pgbench.arg(database.url_as(role)).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let mut files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let log = std::fs::read_to_string(files.find(|path| !path.ends_with("query.sql")).unwrap()).unwrap();
    median(log.lines().map(|line| line.split(' ').nth(2).unwrap().parse::<f64>().unwrap() / 1000.0).collect())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
