//! Hands lines to a thread that writes them, so that a full pipe or a slow disk never holds up a request.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// The most that waits to be written. It holds the decisions of a full batch of ordinary checks.
const WAITING_BYTES: usize = 4 << 20;

/// The pause after each write, which lets a busy server's lines share the next.
const GATHER: Duration = Duration::from_millis(2);

/// How long a flush waits for a writer that is stuck.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(super) struct Spool(Arc<Shared>);

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    filled: Condvar,
    emptied: Condvar,
}

#[derive(Default)]
struct State {
    waiting: Vec<u8>,
    /// Lines that found no room since the writer last looked.
    dropped: u64,
    writing: bool,
}

impl Spool {
    /// Starts a thread, for the life of the process, that calls `write` with whole lines and with the number of
    /// lines that were dropped after them.
    pub fn start(name: &str, mut write: impl FnMut(&[u8], u64) + Send + 'static) -> std::io::Result<Self> {
        let spool = Self(Arc::default());
        let writer = spool.clone();
        std::thread::Builder::new().name(name.to_owned()).spawn(move || {
            loop {
                let (lines, dropped) = writer.take();
                write(&lines, dropped);
                writer.state().writing = false;
                writer.0.emptied.notify_all();
                std::thread::sleep(GATHER);
            }
        })?;
        Ok(spool)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self) -> (Vec<u8>, u64) {
        let filled = self.0.filled.wait_while(self.state(), |state| state.waiting.is_empty());
        let mut state = filled.unwrap_or_else(PoisonError::into_inner);
        state.writing = true;
        (std::mem::take(&mut state.waiting), std::mem::take(&mut state.dropped))
    }

    /// Queues a line with its line break, or drops it and returns false.
    pub fn add(&self, line: &[u8]) -> bool {
        let mut state = self.state();
        let was_empty = state.waiting.is_empty();
        if !was_empty && state.waiting.len() + line.len() > WAITING_BYTES {
            state.dropped += 1;
            return false;
        }
        state.waiting.extend_from_slice(line);
        drop(state);
        if was_empty {
            self.0.filled.notify_one();
        }
        true
    }

    /// Blocks until everything is written, or the writer seems stuck.
    pub fn flush(&self) {
        let busy = |state: &mut State| state.writing || !state.waiting.is_empty();
        drop(self.0.emptied.wait_timeout_while(self.state(), PATIENCE, busy));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_stuck_writer_costs_whole_lines_and_is_told_how_many() {
        let ((written, received), (release, stuck)) = (mpsc::channel(), mpsc::channel::<()>());
        let write = move |lines: &[u8], dropped| {
            written.send((lines.len(), dropped)).unwrap();
            stuck.recv().ok();
        };
        let spool = Spool::start("test", write).unwrap();
        assert!(spool.add(b"first\n"));
        assert_eq!(received.recv().unwrap(), (6, 0));

        let line = vec![b'\n'; WAITING_BYTES / 3];
        assert_eq!([(); 5].map(|()| spool.add(&line)), [true, true, true, false, false]);
        drop(release);
        assert_eq!(received.recv().unwrap(), (3 * line.len(), 2));
    }
}
