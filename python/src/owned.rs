//! A value that only the process that made it may use or drop.
//!
//! A forked child's copy may have locks that are held by threads that the child lacks.

use std::process;

use pyo3::prelude::*;

pub(crate) struct Owned<T: Send> {
    value: Option<T>,
    process: u32,
}

impl<T: Clone + Send> Owned<T> {
    pub(crate) fn new(value: T) -> Self {
        Owned { value: Some(value), process: process::id() }
    }

    /// `None` in a forked child.
    pub(crate) fn get(&self) -> Option<T> {
        self.value.as_ref().filter(|_| self.process == process::id()).cloned()
    }
}

impl<T: Send> Drop for Owned<T> {
    fn drop(&mut self) {
        let value = self.value.take();
        if self.process == process::id() {
            // A writer waits here for its compaction.
            Python::try_attach(|py| py.detach(|| drop(value)));
        } else {
            std::mem::forget(value);
        }
    }
}
