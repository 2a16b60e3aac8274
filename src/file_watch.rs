//! Notices when any of some files has changed: written in place, renamed over, or swapped behind a symlink as a ConfigMap's is.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

/// Polling sees through symlinks and network file systems, where change events don't.
const LOOK_EVERY: Duration = Duration::from_millis(250);

pub(crate) struct FileWatch {
    paths: Vec<PathBuf>,
    seen: Vec<Option<Version>>,
}

/// A file's identity, size and times. A file that is missing has none.
type Version = ([u64; 3], [i64; 4]);

impl FileWatch {
    /// Make one before the file is first read, so that no change falls in between.
    pub fn new(paths: Vec<PathBuf>) -> Self {
        Self { seen: paths.iter().map(|path| std::fs::metadata(path).ok().map(version)).collect(), paths }
    }

    /// Waits until the file has changed and then stayed as it is for a moment, since half a file may be valid too.
    /// A file that has gone counts as changed.
    pub async fn changed(&mut self) {
        let mut last = self.seen.clone();
        loop {
            tokio::time::sleep(LOOK_EVERY).await;
            let now = self.look().await;
            if now != self.seen && now == last {
                self.seen = now;
                return;
            }
            last = now;
        }
    }

    /// Waits for a change, and gives what `load` makes of the file, off the thread that serves. What was read while
    /// the file changed again is thrown away.
    pub async fn reloaded<T: Send + 'static>(&mut self, load: impl FnOnce() -> T + Clone + Send + 'static) -> T {
        loop {
            self.changed().await;
            if let Ok(loaded) = tokio::task::spawn_blocking(load.clone()).await
                && self.look().await == self.seen
            {
                return loaded;
            }
        }
    }

    async fn look(&self) -> Vec<Option<Version>> {
        let files = futures_util::future::join_all(self.paths.iter().map(tokio::fs::metadata)).await;
        files.into_iter().map(|file| file.ok().map(version)).collect()
    }
}

fn version(file: std::fs::Metadata) -> Version {
    ([file.dev(), file.ino(), file.len()], [file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()])
}
