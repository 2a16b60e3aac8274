//! The store's file: where it is, and connecting to it again when another takes its place.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;
use percent_encoding::percent_decode_str;
use tempfile::TempDir;
use tokio::sync::Mutex;

use super::connections::Connections;
use super::failure::{Attempt, Failure};
use crate::{Error, Result};

pub(super) struct File {
    path: PathBuf,
    read_only: bool,
    connections: ArcSwap<Connections>,
    reopening: Mutex<()>,
    closed: AtomicBool,
    /// Holds a store that was asked for in memory, where several connections couldn't share it.
    _temporary: Option<TempDir>,
}

impl File {
    pub async fn open(location: &str, read_only: bool) -> Result<Self> {
        let named = path_in(location)?;
        let open = async {
            let temporary = (named.as_os_str() == ":memory:").then(TempDir::new).transpose()?;
            let path = match &temporary {
                Some(folder) => folder.path().join("postern.db"),
                None => std::path::absolute(&named)?,
            };
            check_place(&path, !read_only)?;
            let connections = ArcSwap::from_pointee(Connections::open(&path, read_only).await?);
            let (reopening, closed) = Default::default();
            Ok(Self { path, read_only, connections, reopening, closed, _temporary: temporary })
        };
        open.await.map_err(|failure: Failure| failure.about(&named))
    }

    /// Connections to the file that is at the path now.
    pub async fn connections(&self) -> Attempt<Arc<Connections>> {
        let current = self.connections.load_full();
        if current.are_current(&self.path) {
            return Ok(current);
        }
        let _alone = self.reopening.lock().await;
        let current = self.connections.load_full();
        if self.closed.load(Ordering::Acquire) || current.are_current(&self.path) {
            return Ok(current);
        }
        // An empty store is never put in the place of one that has gone, or that is still being copied in.
        check_place(&self.path, false)?;
        current.abandon(&self.path).await?;
        let reopened = Arc::new(Connections::open(&self.path, self.read_only).await?);
        tracing::info!(store = %self.path.display(), "the store's file was replaced or altered, and is open again");
        self.connections.store(reopened.clone());
        Ok(reopened)
    }

    pub fn report<T>(&self, attempt: Attempt<T>) -> Result<T> {
        attempt.map_err(|failure| {
            if failure.calls_for_reopening() {
                self.connections.load().distrust();
            }
            failure.about(&self.path)
        })
    }

    pub async fn close(&self) {
        let _alone = self.reopening.lock().await;
        self.closed.store(true, Ordering::Release);
        self.connections.load_full().close().await;
    }
}

fn path_in(location: &str) -> Result<PathBuf> {
    let path = match location.strip_prefix("sqlite://").or(location.strip_prefix("sqlite:")) {
        None => location.into(),
        Some(url) => match url.split_once('?').unwrap_or((url, "")) {
            (path, "" | "mode=rwc" | "mode=rw") => percent_decode_str(path).decode_utf8_lossy(),
            _ => {
                return Err(Error::invalid(
                    "a `sqlite:` URL takes no options; write `sqlite:PATH`, with --read-only if it isn't to be written",
                ));
            }
        },
    };
    if path.is_empty() {
        return Err(Error::invalid("the store has no path; give one such as postern.db, or a postgres:// URL"));
    }
    Ok(PathBuf::from(&*path))
}

/// SQLite's own word for all of these is "unable to open database file".
fn check_place(path: &Path, may_create: bool) -> Attempt<()> {
    let fault = match path.metadata() {
        Ok(found) if !found.is_file() => "it isn't a file; give a path such as postern.db",
        Ok(found) if found.len() == 0 && !may_create => "the file is empty; put a store there",
        Ok(_) => return Ok(()),
        Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
        Err(_) if !may_create => "there is no such file; check the path, or put a store there",
        Err(_) if path.parent().is_some_and(Path::is_dir) => return Ok(()),
        Err(_) => "its folder doesn't exist; create that first",
    };
    Err(Failure::Unfit(fault.to_owned()))
}
