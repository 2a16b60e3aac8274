//! `postern export`.

use std::collections::VecDeque;
use std::fs::Permissions;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::arguments::StoreArg;
use super::{Exit, Failure, output};
use crate::Model;
use crate::facts::{Row, Scan, Table};
use crate::files::{Exporter, Format};
use crate::store::{self, After, ScanPage, Snapshot};

const PAGE_ROWS: usize = 5_000;

/// Write every stored fact, as of one revision, in a form that `import` reads
#[derive(clap::Args)]
#[command(after_help = "Examples:
  postern export --store postern.db > facts.yaml
  postern export --store postgres://localhost/app --output facts.csv
  postern export --format jsonl | gzip > facts.jsonl.gz")]
pub(super) struct Args {
    #[command(flatten)]
    store: StoreArg,
    /// A preset or a model file: warn of facts that it wouldn't import
    #[arg(long, env = "POSTERN_MODEL", value_name = "MODEL")]
    model: Option<String>,
    /// Write to this file instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// By default, what the output file's extension names, else yaml
    #[arg(long, value_name = "FORMAT")]
    format: Option<Format>,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
}

impl Args {
    pub async fn run(self) -> Result<Exit, Failure> {
        let model = self.model.as_deref().map(Model::load).transpose()?;
        let named = self.format.or(self.json.then_some(Format::Json));
        let format = named.or_else(|| Format::of_path(self.output.as_ref()?)).unwrap_or(Format::Yaml);
        let store = store::open(&self.store.store, &store::Access { read_only: true, ..Default::default() }).await?;
        let exported = async {
            let export = Export { snapshot: store.snapshot().await?, model, format };
            match self.output.as_deref().filter(|path| *path != "-") {
                None => export.write(io::stdout()).await,
                Some(path) => export.save(path).await,
            }
        };
        let exported = exported.await;
        store.close().await;
        exported.map(|()| Exit::Yes)
    }
}

struct Export {
    snapshot: Box<dyn Snapshot>,
    model: Option<Model>,
    format: Format,
}

impl Export {
    /// Replaces the file only once the export is whole.
    async fn save(self, path: &Path) -> Result<(), Failure> {
        let failed = |error: io::Error| Failure::new(format!("can't write {}: {error}", path.display()));
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if real.exists() && !real.is_file() {
            return self.write(std::fs::File::create(path).map_err(failed)?).await;
        }
        if is_database(&real) {
            return Err(Failure::new(format!("{} is a database; give it to --store, not --output", path.display())));
        }
        // A temporary file is private by default, and the export should be as readable as the file that it replaces.
        let permissions = real.metadata().map_or(Permissions::from_mode(0o666), |about| about.permissions());
        let folder = real.parent().unwrap_or(Path::new("."));
        let file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder).map_err(failed)?;
        self.write(file.as_file()).await?;
        file.as_file().sync_all().map_err(failed)?;
        file.persist(&real).map(drop).map_err(|error| failed(error.error))
    }

    async fn write(mut self, out: impl Write) -> Result<(), Failure> {
        let mut exporter = Exporter::new(BufWriter::with_capacity(64 << 10, out), self.format)?;
        let (snapshot, mut misfits, mut first_fault) = (&mut *self.snapshot, 0, None);
        let mut write = |rows: &[Row]| {
            if let Some(fault) = self.model.as_ref().and_then(|model| rows.iter().find_map(|row| model.fault_in(row))) {
                misfits += 1;
                first_fault.get_or_insert(fault);
            }
            exporter.write(rows)
        };
        // Both tables come in the order of `object`, so each object meets its links without either being held.
        let (mut objects, mut links) = (Rows::of(Table::Objects), Rows::of(Table::Links));
        loop {
            let next = [objects.peek(snapshot).await?, links.peek(snapshot).await?];
            let Some(object) = next.into_iter().flatten().map(Row::object).min().cloned() else { break };
            let mut rows = Vec::new();
            for table in [&mut objects, &mut links] {
                while table.peek(snapshot).await?.is_some_and(|row| *row.object() == object) {
                    rows.extend(table.page.pop_front());
                }
            }
            write(&rows)?;
        }
        for mut table in [Table::Members, Table::Removals, Table::Grants].map(Rows::of) {
            while table.peek(snapshot).await?.is_some() {
                table.page.drain(..).try_for_each(|row| write(&[row]))?;
            }
        }
        exporter.finish()?;
        if let Some(fault) = first_fault {
            output::note(format_args!(
                "warning: the model won't import {misfits} of these facts; `postern doctor` lists them. The first: {fault}"
            ));
        }
        Ok(())
    }
}

fn is_database(path: &Path) -> bool {
    let mut start = [0; 16];
    let read = std::fs::File::open(path).and_then(|mut file| io::Read::read_exact(&mut file, &mut start));
    read.is_ok() && start == *b"SQLite format 3\0"
}

/// The rows of one table, a page at a time.
struct Rows {
    page: VecDeque<Row>,
    next: Option<ScanPage>,
}

impl Rows {
    fn of(table: Table) -> Self {
        let first = ScanPage { scan: Scan::of(table), after: After::Start, limit: PAGE_ROWS };
        Self { page: VecDeque::new(), next: Some(first) }
    }

    async fn peek(&mut self, snapshot: &mut dyn Snapshot) -> crate::Result<Option<&Row>> {
        if let Some(next) = self.next.take_if(|_| self.page.is_empty()) {
            self.page = snapshot.scan(std::slice::from_ref(&next)).await?.into_iter().flatten().collect();
            self.next = self.page.back().map(|last| ScanPage { after: After::row(last), ..next });
        }
        Ok(self.page.front())
    }
}
