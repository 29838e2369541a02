//! Reports from long work, and the way to stop it.
//!
//! Work is divided into named stages. Every report is also a point at which the work can be
//! cancelled, so a long loop must report regularly. A report costs an atomic add and the caller's
//! callback.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::error::{Error, Result};

/// How far a long operation has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, in words to show to a person.
    pub stage: &'static str,
    /// The part of this stage that is finished, out of `total`.
    pub done: u64,
    /// The size of this stage.
    pub total: u64,
}

type Callback = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

/// The caller's callback, if there is one.
#[derive(Clone, Default)]
pub(crate) struct Observer(Option<Arc<Callback>>);

impl Observer {
    pub(crate) fn new(
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Observer {
        Observer(Some(Arc::new(callback)))
    }

    pub(crate) fn report(&self, progress: Progress) -> ControlFlow<()> {
        self.0.as_ref().map_or(ControlFlow::Continue(()), |callback| callback(progress))
    }

    pub(crate) fn stage(&self, name: &'static str, total: usize) -> Result<Stage<'_>> {
        let stage = Stage { observer: self, name, done: AtomicU64::new(0), total: total as u64 };
        stage.advance(0)?;
        Ok(stage)
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.0.is_some() { "Observer(callback)" } else { "Observer(none)" })
    }
}

/// A counter that the threads of one stage share.
pub(crate) struct Stage<'a> {
    observer: &'a Observer,
    name: &'static str,
    done: AtomicU64,
    total: u64,
}

impl Stage<'_> {
    /// Counts one item, but reports only every 64th, for items that are too quick to report singly.
    /// Call it with each index once, in any order.
    pub(crate) fn tick(&self, index: usize) -> Result<()> {
        const STRIDE: usize = 64;
        if !index.is_multiple_of(STRIDE) {
            return Ok(());
        }
        self.advance(STRIDE.min(self.total as usize - index))
    }

    /// Reports `amount` more work, and fails if the caller wants to stop.
    pub(crate) fn advance(&self, amount: usize) -> Result<()> {
        let done = self.done.fetch_add(amount as u64, Ordering::Relaxed) + amount as u64;
        match self.observer.report(Progress { stage: self.name, done, total: self.total }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}
