//! One version of a store: its view, and the place in its files that the view has reached.

use std::sync::{Arc, PoisonError, RwLock};

use crate::delta::{View, replay};
use crate::directory::{Directory, Manifest};
use crate::error::Result;
use crate::log::{Log, Position};

#[derive(Clone)]
pub(super) struct State {
    pub(super) view: View,
    pub(super) directory: Directory,
    pub(super) manifest: Manifest,
    /// It stays open, so it can be read after a compaction has removed it.
    pub(super) log: Arc<Log>,
    pub(super) end: Position,
    /// What followed the last whole record when the log was read.
    pub(super) tail_bytes: u64,
}

/// Orders the states of one writer: the generation, then the end of its log.
pub(super) type Version = (u64, Position);

impl State {
    pub(super) fn read(directory: &Directory) -> Result<State> {
        // Once both files are open nothing can take them away, however long the replay is.
        let mut state =
            directory.open_current(|manifest| State::open(directory, manifest, false))?;
        state.catch_up(false)?;
        Ok(state)
    }

    /// The caller holds the lock.
    pub(super) fn recover(directory: &Directory) -> Result<State> {
        let mut state =
            directory.open_current(|manifest| State::open(directory, manifest, true))?;
        state.catch_up(true)?;
        // The last writer may have died before it made this manifest durable.
        directory.sync()?;
        directory.sweep(Some(state.manifest.generation))?;
        Ok(state)
    }

    /// The state before the first record.
    pub(super) fn open(directory: &Directory, manifest: Manifest, writable: bool) -> Result<State> {
        let view = View::new(directory.open_segment(manifest)?);
        Ok(State::new(directory, manifest, view, directory.open_log(manifest, writable)?))
    }

    pub(super) fn new(directory: &Directory, manifest: Manifest, view: View, log: Log) -> State {
        State {
            view,
            directory: directory.clone(),
            manifest,
            log: Arc::new(log),
            end: Position::START,
            tail_bytes: 0,
        }
    }

    /// The latest state on disk, or `None` if that is this one.
    pub(super) fn refreshed(&self) -> Result<Option<State>> {
        if self.directory.manifest()? != self.manifest {
            return State::read(&self.directory).map(Some);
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

    /// Appends `record`, unsynced, and takes the `view` that it leads to.
    pub(super) fn append(&mut self, view: View, record: &[u8]) -> Result<()> {
        if !record.is_empty() {
            self.end = self.log.append(self.end, record)?;
        }
        self.view = view;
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
