//! The one writer of a store: plans a batch, logs it, syncs it, and only then shows it.
//!
//! Locks are taken in this order: a [turn](Queue), then `synced`, then `ownership`. A batch waits
//! for its sync without its turn at the log, so the next can be planned meanwhile, and one sync
//! covers all that were appended before it. A batch that would take the log past its
//! [limit](limits) waits for a compaction, or is built into a new segment by one.

mod amend;
mod batch;
mod batch_details;
mod compaction;
mod headroom;
mod limits;
mod options;
mod ownership;
mod pool;
mod rebuild;
mod resolve;
mod schedule;
mod stall;
mod turns;

use std::sync::{Arc, Mutex, OnceLock};

pub use batch::Batch;
pub use options::WriteOptions;
use ownership::Ownership;
use pool::{Pool, Priority};
use schedule::Schedule;
use stall::Stall;
use turns::{Queue, Turns};

use super::Snapshot;
use super::state::{Current, State, Version};
use super::stats::Counters;
use crate::delta::{Pace, Planner};
use crate::directory::{Directory, Location, WriteLock};
use crate::error::{Error, Result};
use crate::mutex::locked;
use crate::query::{Index, PaperSettings};
use crate::row::Id;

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

/// A batch that is in the log, and may not be synced yet.
struct Appended {
    state: Arc<State>,
    ids: Vec<Id>,
}

fn closed() -> Error {
    Error::WritesStopped { cause: "the store was closed".to_owned() }
}

impl Writer {
    pub(super) fn open(location: &Location, options: &WriteOptions) -> Result<Writer> {
        let (schedule, directory) = (Schedule::new(options.limits()?), Directory::at(location)?);
        // A lock file must not be left in a directory that is no store.
        directory.manifest()?;
        let lock = WriteLock::take(&directory)?;
        let manifest = directory.open_manifest()?;
        let state = Arc::new(State::recover(&directory)?);
        let threads = rayon::current_num_threads();
        Ok(Writer {
            by_hand: options.by_hand(state.view.list_size())?,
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

    pub(super) fn write(self: &Arc<Self>, batch: &Batch<'_>) -> Result<Vec<Id>> {
        self.check_running()?;
        batch.check_alone(&Snapshot::new(self.current.get()))?;
        self.admit(batch)?;
        let shown = self.current.get();
        let Appended { state, ids } = match self.append(batch)? {
            Some(appended) => appended,
            None => self.write_past_limit(batch, shown.manifest.generation)?,
        };
        if batch.is_deferred {
            self.current.advance(state);
        } else {
            self.sync_to(state.version())?;
        }
        self.counters.count_write();
        // Freeing what the batch replaced need not hold up its caller.
        self.pool.discard(shown);
        self.compact_if_due(batch.pace);
        Ok(ids)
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

    /// Waits until a running compaction lets the batch through. One that its own progress callback
    /// makes is let through at once, since the compaction cannot go on before that returns.
    fn admit(&self, batch: &Batch<'_>) -> Result<()> {
        if self.turns.is_reporting(Queue::Compaction) {
            return Ok(());
        }
        let mut stall = Stall::new(self.directory.path(), &self.counters);
        let turn = self.turns.wait(Queue::Admission, || match self.schedule.is_running() {
            true => stall.pause(&batch.observer),
            false => Ok(()),
        })?;
        self.schedule.admit(batch.changes(), || stall.pause(&turn.guard(&batch.observer)))
    }

    /// `None`, and nothing is changed, if the batch would take the log past its limit, or has
    /// schemas or details that the log's format has no place for.
    fn append(&self, batch: &Batch<'_>) -> Result<Option<Appended>> {
        let turn = self.turns.wait(Queue::Log, || Ok(()))?;
        // Check that the store is still this writer's before reading the segment, which may have
        // been written over too.
        let old = self.latest.get();
        self.stop_on_error(self.check_log(&old))?;
        let resolved = batch.resolve(&old.view)?;
        if !resolved.fits(old.view.format) {
            return Ok(None);
        }
        let planned = self.plan(&old, batch.pace, |planner| {
            planner.observer = turn.guard(&batch.observer);
            planner.check_room_for(&resolved.vectors)?;
            resolved.schemas.iter().try_for_each(|schemas| planner.set_schemas(schemas))?;
            planner.delete(&resolved.deleted)?;
            planner.end_exclusions(&resolved.ended)?;
            planner.insert(&resolved.vectors)
        });
        // Check again, since planning can take minutes.
        self.stop_on_error(self.check_log(&old))?;
        let Some(planned) = planned? else { return Ok(None) };
        let mut state = State::clone(&old);
        self.stop_on_error(state.append(planned.view, &planned.record))?;
        let state = Arc::new(state);
        self.latest.set(state.clone());
        Ok(Some(Appended { state, ids: resolved.ids() }))
    }

    /// Writes a batch that found no room in the log of `generation` or a later one.
    fn write_past_limit(&self, batch: &Batch<'_>, generation: u64) -> Result<Appended> {
        let mut stall = Stall::new(self.directory.path(), &self.counters);
        let turn = self.turns.wait(Queue::Compaction, || stall.pause(&batch.observer))?;
        drop(stall);
        if self.latest.get().manifest.generation != generation
            && let Some(appended) = self.append(batch)?
        {
            return Ok(appended);
        }
        self.compact_with(&turn, batch)
    }

    /// Runs `steps` on a copy of the state's view. A failure changes nothing. Gives `None` if they
    /// would take the log past its limit.
    fn plan(
        &self,
        state: &State,
        pace: Pace,
        steps: impl FnOnce(&mut Planner) -> Result<()> + Send,
    ) -> Result<Option<Planner>> {
        let most_bytes = self.schedule.most_bytes(&state.view, pace);
        let planner = Planner::new(state.view.clone(), self.by_hand, pace, most_bytes);
        self.pool.run(self.directory.path(), || planner.run(steps))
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
