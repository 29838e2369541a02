//! One version of a store: its view, and the place in its files that the view has reached.
//!
//! A state that readers can see never changes. A write or a refresh clones it, which shares nearly
//! everything, and publishes the clone.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::Instant;

use super::stats::Counters;
use crate::delta::{View, replay};
use crate::directory::{Directory, Location, Manifest, Role};
use crate::distance::Space;
use crate::error::Result;
use crate::log::{Log, Position};
use crate::migrate::change_format;
use crate::query::OpenRows;
use crate::set::Set;

#[derive(Clone)]
pub(super) struct State {
    pub(super) view: View,
    pub(super) location: Location,
    pub(super) manifest: Manifest,
    /// It stays open, so it can be read after a compaction has removed it.
    pub(super) log: Arc<Log>,
    pub(super) end: Position,
    /// What followed the last whole record when the log was read.
    pub(super) tail_bytes: u64,
    pub(super) open_rows: OpenRows,
    /// Those of the handle, which all its states share.
    pub(super) counters: Arc<Counters>,
}

/// Orders the states of one writer: the generation, then the end of its log.
pub(super) type Version = (u64, Position);

impl State {
    pub(super) fn read(directory: &Directory) -> Result<State> {
        let start = Instant::now();
        // Once both files are open nothing can take them away, however long the replay is.
        let mut state =
            directory.open_current(|manifest| State::open(directory, manifest, false))?;
        state.catch_up(false)?;
        state.log_opening("opened a store for reading", start);
        Ok(state)
    }

    /// The caller holds the lock.
    pub(super) fn recover(directory: &Directory) -> Result<State> {
        let (path, start) = (directory.path(), Instant::now());
        let mut state =
            directory.open_current(|manifest| State::open(directory, manifest, true))?;
        state.catch_up(true)?;
        if state.tail_bytes > 0 {
            let bytes = state.tail_bytes;
            tracing::warn!(?path, bytes, "dropped a torn write, which a crash cut short");
        }
        // The last writer may have died before it made this manifest durable.
        directory.sync()?;
        let files = directory.sweep(Some(state.manifest.generation))?;
        if files > 0 {
            tracing::info!(?path, files, "recovery removed the files of unfinished work");
        }
        state.log_opening("opened a store for writing", start);
        Ok(state)
    }

    fn log_opening(&self, what: &str, start: Instant) {
        let (path, took) = (&self.location.path, start.elapsed());
        let (records, bytes) = (self.end.records, self.end.offset_bytes);
        if records > 0 {
            tracing::info!(?path, records, bytes, "recovery replayed the log");
        }
        let (generation, vectors) = (self.manifest.generation, self.view.live_count(Set::Items));
        tracing::info!(?path, generation, vectors, ?took, "{what}");
    }

    /// The state before the first record.
    pub(super) fn open(directory: &Directory, manifest: Manifest, writable: bool) -> Result<State> {
        let segment = directory.open_segment(manifest)?;
        let format = change_format(segment.version, segment.has_audience());
        let view = View::new(segment, format);
        Ok(State::new(directory, manifest, view, directory.open_log(manifest, writable)?))
    }

    pub(super) fn new(directory: &Directory, manifest: Manifest, view: View, log: Log) -> State {
        State {
            view,
            location: directory.location.clone(),
            manifest,
            log: Arc::new(log),
            end: Position::START,
            tail_bytes: 0,
            open_rows: OpenRows::default(),
            counters: Arc::default(),
        }
    }

    /// Whether this state's files are the ones that `directory` has under their names, and still
    /// lead to it. A backup has the manifest of its store, so only this tells that one was
    /// restored.
    pub(super) fn is_in(&self, directory: &Directory) -> Result<bool> {
        let [segment, log] = [Role::Segment, Role::Log].map(|role| role(self.manifest.generation));
        Ok(directory.identify(segment.published())?.is_some()
            && directory.names(log.published(), self.log.id())?
            && self.log.reaches(self.end)?)
    }

    /// The latest state of whichever store is at the path now, or `None` if that is this one.
    pub(super) fn refreshed(&self) -> Result<Option<State>> {
        let directory = Directory::at(&self.location)?;
        if directory.manifest()? != self.manifest || !self.is_in(&directory)? {
            return Ok(Some(State { counters: self.counters.clone(), ..State::read(&directory)? }));
        }
        let mut state = self.clone();
        state.catch_up(false)?;
        Ok((state.end != self.end).then_some(state))
    }

    /// Replays the rest of the log. With `repair`, leaves it ready to be appended to.
    pub(super) fn catch_up(&mut self, repair: bool) -> Result<()> {
        let mut reader = self.log.read_from(self.end)?;
        replay(&mut self.view, &self.log, &mut reader)?;
        (self.end, self.tail_bytes) = (reader.position, reader.tail_bytes());
        if repair { self.log.repair(&reader) } else { Ok(()) }
    }

    /// Appends the `record` that has led to this view, unsynced.
    pub(super) fn append(&mut self, record: &[u8]) -> Result<()> {
        if !record.is_empty() {
            let end = self.log.append(self.end, record)?;
            self.counters.count_log_bytes(end.offset_bytes - self.end.offset_bytes);
            self.end = end;
        }
        Ok(())
    }

    pub(super) fn version(&self) -> Version {
        (self.manifest.generation, self.end)
    }
}

/// A slot for a state. Its lock is held only to copy or swap the pointer.
pub(super) struct Current(RwLock<Arc<State>>);

impl Current {
    pub(super) fn new(state: impl Into<Arc<State>>) -> Current {
        Current(RwLock::new(state.into()))
    }

    pub(super) fn get(&self) -> Arc<State> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn set(&self, state: Arc<State>) {
        self.set_if(state, |_, _| true);
    }

    /// Sets the state unless the slot holds a later one.
    pub(super) fn advance(&self, state: Arc<State>) {
        self.set_if(state, |old, new| old.version() < new.version());
    }

    fn set_if(&self, mut state: Arc<State>, condition: impl FnOnce(&State, &State) -> bool) {
        let mut slot = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if condition(&slot, &state) {
            // The old state is freed after the lock is.
            std::mem::swap(&mut *slot, &mut state);
        }
    }
}
