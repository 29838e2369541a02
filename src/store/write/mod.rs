//! The one writer of a store: plans a batch, logs it, syncs it, and only then shows it.
//!
//! Locks are taken in the order `writing`, `synced`. A batch waits for its sync without `writing`,
//! so the next can be planned meanwhile, and one sync covers all that were appended before it.

mod batch;
mod compaction;
mod options;
mod pool;
mod schedule;

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

pub use batch::Batch;
pub use options::WriteOptions;
use pool::Pool;
use schedule::Schedule;

use super::Snapshot;
use super::state::{Current, State, Version};
use crate::delta::Planner;
use crate::directory::Directory;
use crate::disk::Lock;
use crate::error::{Error, Result};
use crate::graph::ReverseLists;
use crate::query::Effort;
use crate::row::Id;

const CLOSED: &str = "the store was closed";

pub(super) struct Writer {
    directory: Directory,
    effort: Option<Effort>,
    threads: usize,
    memory_bytes: Option<u64>,
    pool: Pool,
    /// What queries see.
    pub(super) current: Arc<Current>,
    /// After the last batch that was appended, synced or not.
    latest: Current,
    /// Held to plan and append a batch. It holds the file lock until the writer is closed.
    writing: Mutex<Option<Lock>>,
    /// Held to sync. Everything up to this version is durable.
    synced: Mutex<Version>,
    /// Why writes are refused.
    stopped: OnceLock<String>,
    pub(super) schedule: Arc<Schedule>,
}

/// No lock guards a value that a panic could leave half changed.
pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Writer {
    pub(super) fn open(directory: &Directory, options: &WriteOptions) -> Result<Writer> {
        let schedule = Schedule::new(options.share()?);
        // A lock file must not be left in a directory that is no store.
        directory.manifest()?;
        let lock = directory.lock()?;
        let state = Arc::new(State::recover(directory)?);
        let threads = rayon::current_num_threads();
        Ok(Writer {
            directory: directory.clone(),
            effort: options.effort(state.view.bands())?,
            threads,
            memory_bytes: options.memory_bytes,
            pool: Pool::new(threads, false, &directory.path)?,
            current: Arc::new(Current::new(state.clone())),
            synced: Mutex::new(state.version()),
            latest: Current::new(state),
            writing: Mutex::new(Some(lock)),
            stopped: OnceLock::new(),
            schedule,
        })
    }

    pub(super) fn write(self: &Arc<Self>, batch: &Batch<'_>) -> Result<Vec<Id>> {
        self.check_running()?;
        batch.check_alone(&Snapshot::new(self.current.get()))?;
        self.schedule.admit(batch.changes());
        let shown = self.current.get();
        let (state, ids) = self.append(batch)?;
        if batch.is_deferred {
            self.current.advance(state);
        } else {
            self.sync_to(state.version())?;
        }
        // Freeing the pages that the batch replaced takes a tenth as long as writing it.
        self.pool.discard(shown);
        self.compact_if_due();
        Ok(ids)
    }

    pub(super) fn flush(&self) -> Result<()> {
        self.check_running()?;
        self.sync_to(self.latest.get().version())
    }

    pub(super) fn close(&self) -> Result<()> {
        let compacted = self.schedule.close();
        let mut writing = locked(&self.writing);
        let Some(_lock) = writing.take() else { return Ok(()) };
        // The second sync is for the mark, so that a closed log has no record that could pass as torn.
        let synced = self.flush().and_then(|()| self.latest.get().log.sync());
        let _ = self.stopped.set(CLOSED.to_owned());
        synced.and(compacted)
    }

    fn append(&self, batch: &Batch<'_>) -> Result<(Arc<State>, Vec<Id>)> {
        let _writing = locked(&self.writing);
        self.check_running()?;
        let old = self.latest.get();
        let resolved = batch.resolve(&old.view)?;
        let planned = self.plan(&old, |planner| {
            planner.observer = batch.observer.clone();
            planner.delete(&resolved.deleted)?;
            planner.insert(&resolved.vectors)?;
            // A compaction measures recall itself.
            if self.schedule.is_expected(&planner.view) {
                Ok(())
            } else {
                planner.keep_calibrated()
            }
        })?;
        let mut state = State::clone(&old);
        self.stop_on_error(state.append(planned.view, &planned.record))?;
        let state = Arc::new(state);
        self.latest.set(state.clone());
        Ok((state, resolved.vectors.iter().map(|vector| vector.id).collect()))
    }

    /// Runs `steps` on a copy of the state's view. A failure changes nothing.
    fn plan(
        &self,
        state: &State,
        steps: impl FnOnce(&mut Planner) -> Result<()> + Send,
    ) -> Result<Planner> {
        let mut planner = Planner::new(state.view.clone(), self.effort);
        self.pool.run(&self.directory.path, || steps(&mut planner))?;
        Ok(planner)
    }

    fn sync_to(&self, version: Version) -> Result<()> {
        let mut synced = locked(&self.synced);
        if *synced >= version {
            return Ok(());
        }
        // After a failed sync, another that succeeds proves nothing.
        self.check_running()?;
        let state = self.latest.get();
        self.stop_on_error(state.log.commit(state.end))?;
        *synced = state.version();
        self.current.advance(state);
        Ok(())
    }

    fn check_running(&self) -> Result<()> {
        self.stopped
            .get()
            .map_or(Ok(()), |cause| Err(Error::WritesStopped { cause: cause.clone() }))
    }

    /// For a failure after which only reading the files again can tell what they hold.
    fn stop_on_error(&self, result: Result<()>) -> Result<()> {
        result.inspect_err(|error| drop(self.stopped.set(format!("a write failed ({error})"))))
    }
}
