//! Threads that a writer has to itself.
//!
//! Work under the write lock cannot use the caller's rayon pool. Its workers may all be waiting for
//! that lock, and a worker that waits for a job takes on others, which may want the lock again.

use std::io;
use std::path::Path;

use crate::error::{Error, Result};

pub(super) struct Pool(rayon::ThreadPool);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Priority {
    Normal,
    /// Leaves the processor to queries and writes when they want it.
    Low,
}

impl Pool {
    pub(super) fn new(threads: usize, priority: Priority, store: &Path) -> Result<Pool> {
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|i| format!("hrnn-{i}"));
        let pool = builder
            .start_handler(move |_| {
                if priority == Priority::Low {
                    lower_priority()
                }
            })
            .build();
        pool.map(Pool).map_err(|error| no_thread(store)(io::Error::other(error)))
    }

    /// Drops `value` on one of the threads, and returns at once.
    pub(super) fn discard(&self, value: impl Send + 'static) {
        self.0.spawn(move || drop(value));
    }

    /// Runs `work` on this pool. The calling thread does nothing else meanwhile.
    pub(super) fn run<T: Send>(
        &self,
        store: &Path,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> Result<T> {
        if rayon::current_thread_index().is_none() {
            return self.0.install(work);
        }
        std::thread::scope(|scope| {
            let go_between =
                std::thread::Builder::new().spawn_scoped(scope, || self.0.install(work));
            go_between
                .map_err(no_thread(store))?
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}

pub(super) fn no_thread(store: &Path) -> impl FnOnce(io::Error) -> Error {
    Error::io("start a thread for", store)
}

/// Only Linux gives each thread a priority of its own.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(10);
}
