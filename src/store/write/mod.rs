//! The one writer of a store: plans a batch, logs it, syncs it, and only then shows it.
//!
//! Locks are taken in this order: a [turn](Queue), then `synced`, then `ownership`. A batch waits
//! for its sync without its turn at the log, so the next can be planned meanwhile, and one sync
//! covers all that were appended before it. The [policy] says which batches wait for a
//! compaction instead, or are built into a new segment by one.

mod amend;
mod append;
mod batch;
mod batch_details;
mod compaction;
mod given;
mod headroom;
mod options;
mod ownership;
mod policy;
mod pool;
mod rebuild;
mod resolve;
mod review;
mod schedule;
mod stall;
mod turns;

use std::sync::{Arc, Mutex, OnceLock};

pub use batch::Batch;
pub use options::WriteOptions;
use ownership::Ownership;
use pool::{Pool, Priority};
use schedule::Schedule;
use turns::{Queue, Turns};

use super::state::{Current, State, Version};
use super::stats::Counters;
use crate::directory::{Directory, Location, WriteLock};
use crate::error::{Error, Result};
use crate::mutex::locked;
use crate::query::{Index, PaperSettings};

pub(super) struct Writer {
    directory: Directory,
    by_hand: Option<PaperSettings>,
    threads: usize,
    memory_bytes: Option<u64>,
    pool: Pool,
    /// What queries see.
    pub(super) current: Arc<Current>,
    /// After the last batch that was appended, synced or not.
    latest: Current,
    turns: Arc<Turns>,
    /// Held to sync, and to publish a generation. Everything up to this version is durable.
    synced: Mutex<Version>,
    /// `None` once the writer is closed.
    ownership: Mutex<Option<Ownership>>,
    /// What every write is refused with.
    stopped: OnceLock<Error>,
    pub(super) schedule: Arc<Schedule>,
    counters: Arc<Counters>,
}

fn closed() -> Error {
    Error::WritesStopped { cause: "the store was closed".to_owned() }
}

impl Writer {
    pub(super) fn open(location: &Location, options: &WriteOptions) -> Result<Writer> {
        let (schedule, directory) =
            (Schedule::new(options.checked_share()?), Directory::at(location)?);
        // A lock file must not be left in a directory that is no store.
        directory.manifest()?;
        let lock = WriteLock::take(&directory)?;
        let manifest = directory.open_manifest()?;
        let state = Arc::new(State::recover(&directory)?);
        let threads = rayon::current_num_threads();
        Ok(Writer {
            by_hand: options.by_hand(state.view.most_rank_limit())?,
            threads,
            memory_bytes: options.memory_bytes,
            pool: Pool::new(threads, Priority::Normal, directory.path())?,
            directory,
            current: Arc::new(Current::new(state.clone())),
            synced: Mutex::new(state.version()),
            counters: state.counters.clone(),
            latest: Current::new(state),
            turns: Arc::default(),
            ownership: Mutex::new(Some(Ownership { lock, manifest })),
            stopped: OnceLock::new(),
            schedule,
        })
    }

    pub(super) fn flush(&self) -> Result<()> {
        self.check_running()?;
        self.sync_to(self.latest.get().version())
    }

    /// Fails if the store is no longer at its path, unless the writer is closed.
    pub(super) fn check_still_there(&self) -> Result<()> {
        let _no_publishing = locked(&self.synced);
        match self.check_ownership(&self.latest.get()) {
            Err(Error::WritesStopped { .. }) => Ok(()),
            checked => checked,
        }
    }

    pub(super) fn close(&self) -> Result<()> {
        if self.turns.is_reporting(Queue::Compaction) {
            return Err(Error::WouldDeadlock);
        }
        self.schedule.close();
        let _compaction = self.turns.wait(Queue::Compaction, || Ok(()))?;
        let _log = self.turns.wait(Queue::Log, || Ok(()))?;
        if locked(&self.ownership).is_none() {
            return Ok(());
        }
        // The second sync is for the mark, so that a closed log has no record that could pass as
        // torn.
        let synced = self.flush().and_then(|()| self.latest.get().log.sync());
        let _ = self.stopped.set(closed());
        *locked(&self.ownership) = None;
        synced.and(self.schedule.take_unreported())
    }

    fn sync_to(&self, version: Version) -> Result<()> {
        let mut synced = locked(&self.synced);
        if *synced >= version {
            return Ok(());
        }
        // After a failed sync, another that succeeds proves nothing.
        let state = self.latest.get();
        self.stop_on_error(self.check_ownership(&state))?;
        self.stop_on_error(state.log.commit(state.end))?;
        self.counters.count_sync();
        *synced = state.version();
        self.current.advance(state);
        Ok(())
    }

    fn check_running(&self) -> Result<()> {
        self.stopped.get().map_or(Ok(()), |refusal| Err(refusal.duplicate()))
    }

    /// Fails unless the writer is running, and readers of its path would find `state`.
    fn check_ownership(&self, state: &State) -> Result<()> {
        self.check_running()?;
        let checked =
            locked(&self.ownership).as_mut().ok_or_else(closed)?.check(&self.directory, state);
        self.stop_if_gone(checked)
    }

    /// Like [`Writer::check_ownership`], and also fails unless the log ends where `state` does. The
    /// caller has the turn at the log.
    fn check_log(&self, state: &State) -> Result<()> {
        self.check_ownership(state)?;
        if state.log.size_bytes()? == state.end.offset_bytes {
            return Ok(());
        }
        self.stop_on_error(Err(self.directory.location.gone("another program wrote to its log")))
    }

    fn stop_if_gone(&self, result: Result<()>) -> Result<()> {
        if matches!(result, Err(Error::StoreGone { .. })) {
            self.stop_on_error(result)
        } else {
            result
        }
    }

    /// For a failure after which only opening the store again can tell what its files hold.
    fn stop_on_error(&self, result: Result<()>) -> Result<()> {
        result.inspect_err(|error| {
            let refusal = match error {
                Error::StoreGone { .. } => error.duplicate(),
                _ => Error::WritesStopped { cause: format!("a write failed ({error})") },
            };
            if self.stopped.set(refusal).is_ok() {
                tracing::error!(path = ?self.directory.path(), %error, "writes are stopped");
            }
        })
    }
}
