//! PostgreSQL servers of the tests' own, on loopback. Unit tests and benchmarks include this file by `#[path]`.

#![allow(dead_code, reason = "each target that includes this file uses a part of it")]

use std::ffi::OsStr;
use std::io::Write;
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Once};
use std::{env, fs};

use sqlx::{Connection, PgConnection};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;

/// Postern's connections to the current database, as the end of a query.
pub const SIDECARS: &str = "FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'postern'";
/// Narrows [`SIDECARS`] to the ones that listen.
pub const LISTENING: &str = r#"AND query IN ('LISTEN "postern"', 'SELECT')"#;

/// A server. It stops when dropped, or when this process ends in any way.
pub struct Cluster {
    pub port: u16,
    pub directory: PathBuf,
    watchdog: Child,
    template: Once,
}

/// A database for one test.
#[derive(Clone)]
pub struct Database {
    pub cluster: Arc<Cluster>,
    pub name: String,
}

impl Cluster {
    /// The server that tests share, unless they stop or reconfigure it. Its roles are shared too.
    pub fn shared() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Cluster>> = LazyLock::new(|| Cluster::start(""));
        SHARED.clone()
    }

    /// Starts a server of the caller's own, with `settings` added to `postgresql.conf`.
    pub fn start(settings: &str) -> Arc<Self> {
        let directory = tempfile::Builder::new().prefix("postern-postgres-").tempdir().unwrap().keep();
        give_to_server(&directory);
        // The shell reads end-of-file once this process is gone, even if it was killed.
        let watchdog = unprivileged("sh", &directory)
            .args(["-c", r#"read -r _; "$0" stop -D "$1/data" -m immediate; rm -rf "$1""#])
            .args([&program("pg_ctl"), &directory])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .unwrap();
        let mut cluster = Self { port: 0, directory, watchdog, template: Once::new() };

        let mut initdb = unprivileged(program("initdb"), &cluster.directory);
        initdb.args(["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync"]);
        run(&mut initdb, "").unwrap();
        let defaults = "listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nmax_connections = 300\n\
                        fsync = off\ndynamic_shared_memory_type = mmap\ntimezone = 'Asia/Kathmandu'";
        fs::write(cluster.directory.join("data/postgresql.conf"), format!("{defaults}\n{settings}\n")).unwrap();

        // Another process may take the port between our look and the server's bind.
        let started = (0..5).any(|_| {
            cluster.port = free_port();
            cluster.try_start()
        });
        assert!(started, "PostgreSQL didn't start:\n{}", cluster.log());
        Arc::new(cluster)
    }

    /// Kills the server with no checkpoint, as a crash would.
    pub fn crash(&self) {
        self.control(&["stop", "-m", "immediate"]).unwrap();
    }

    /// Starts the server again on its port.
    pub fn restart(&self) {
        assert!(self.try_start(), "PostgreSQL didn't restart:\n{}", self.log());
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.directory.join("log")).unwrap_or_default()
    }

    /// A new database with nothing in it.
    pub fn empty_database(self: &Arc<Self>) -> Database {
        // A collation that disagrees with byte order, as most users' do.
        self.create("TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'")
    }

    /// A new database with Postern's schema.
    pub fn database(self: &Arc<Self>) -> Database {
        self.template.call_once(|| {
            let template = self.empty_database();
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("migrations/postgres");
            let mut files: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
            files.sort();
            template.sql(&files.iter().map(|file| fs::read_to_string(file).unwrap()).collect::<String>());
            self.administration().sql(&format!("ALTER DATABASE {} RENAME TO migrated", template.name));
        });
        self.create("TEMPLATE migrated")
    }

    /// The database `postgres`, from which to create and drop the others.
    pub fn administration(self: &Arc<Self>) -> Database {
        Database { cluster: self.clone(), name: "postgres".into() }
    }

    fn create(self: &Arc<Self>, options: &str) -> Database {
        static CREATED: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test_{}", CREATED.fetch_add(1, Ordering::Relaxed));
        self.administration().sql(&format!("CREATE DATABASE {name} {options}"));
        Database { cluster: self.clone(), name }
    }

    fn try_start(&self) -> bool {
        self.control(&["start", "-l", "log", "-o", &format!("-p {}", self.port)]).is_ok()
    }

    fn control(&self, arguments: &[&str]) -> Result<String, String> {
        run(unprivileged(program("pg_ctl"), &self.directory).args(["-D", "data", "-t", "120"]).args(arguments), "")
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // Waiting closes the watchdog's input first.
        let _ = self.watchdog.wait();
    }
}

impl Database {
    /// A database with Postern's schema, on the shared server.
    pub fn migrated() -> Self {
        Cluster::shared().database()
    }

    /// A database with nothing in it, on the shared server.
    pub fn empty() -> Self {
        Cluster::shared().empty_database()
    }

    /// The superuser's URL.
    pub fn url(&self) -> String {
        self.url_as("postgres")
    }

    pub fn url_as(&self, role: &str) -> String {
        format!("postgres://{role}@127.0.0.1:{}/{}", self.cluster.port, self.name)
    }

    /// The superuser's URL by way of a proxy or pooler.
    pub fn url_through(&self, port: u16) -> String {
        format!("postgres://postgres@127.0.0.1:{port}/{}", self.name)
    }

    pub async fn connect(&self) -> PgConnection {
        PgConnection::connect(&self.url()).await.unwrap()
    }

    /// Runs a script in `psql` as the superuser, and returns its rows: a line each, with `|` between columns.
    #[track_caller]
    pub fn sql(&self, script: &str) -> String {
        self.try_sql("postgres", script).unwrap()
    }

    /// As [`Self::sql`], as any role, and with the first error as the result.
    pub fn try_sql(&self, role: &str, script: &str) -> Result<String, String> {
        run(Command::new(program("psql")).args(["-XqAt", "-v", "ON_ERROR_STOP=1", &self.url_as(role)]), script)
    }

    /// How many of Postern's connections are listening for commits.
    pub fn listeners(&self) -> usize {
        let query = format!("SELECT count(*) {SIDECARS} {LISTENING}");
        self.sql(&query).parse().unwrap()
    }

    /// The output of `pg_dump`, which [`Self::sql`] restores.
    pub fn dump(&self, options: &[&str]) -> String {
        run(Command::new(program("pg_dump")).args(options).arg(self.url()), "").unwrap()
    }
}

/// A loopback port that was free a moment ago.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A command that runs in `directory`, as its owner.
pub fn unprivileged(program: impl AsRef<OsStr>, directory: &Path) -> Command {
    let mut command = Command::new(program);
    let owner = fs::metadata(directory).unwrap();
    command.current_dir(directory).uid(owner.uid()).gid(owner.gid());
    command
}

/// Makes the user that servers run as the owner of `path`.
pub fn give_to_server(path: &Path) {
    if fs::metadata(path).unwrap().uid() == 0 {
        chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}

/// One of PostgreSQL's programs: Debian's newest, else the one on `PATH`.
pub fn program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let newest = versions.map(|version| version.path().join("bin")).filter(|bin| bin.join("initdb").exists()).max();
    newest.unwrap_or_default().join(name)
}

fn run(command: &mut Command, input: &str) -> Result<String, String> {
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = child.map_err(|error| format!("{command:?}: {error}; run scripts/setup/postgres.sh"))?;
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input.as_bytes()));
        child.wait_with_output().unwrap()
    });
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim_end().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}
