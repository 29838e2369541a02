//! An open store that belongs to one process.
//!
//! A forked child has a copy of its parent's store, with locks that may be held by threads that it
//! lacks. Dropping that copy would write to the log and release the parent's file lock. So the child
//! never touches it, and opens the store again for reading.

use std::path::PathBuf;
use std::process;
use std::sync::{Mutex, MutexGuard, PoisonError};

use hrnn::{Snapshot, Store, WriteOptions};
use pyo3::prelude::*;

use crate::error::exception;
use crate::owned::Owned;
use crate::pool;
use crate::source::Source;
use crate::watch::Watch;

pub(crate) struct Handle {
    /// An absolute path, so that a forked child finds the store from any directory.
    pub(crate) path: PathBuf,
    pub(crate) threads: usize,
    /// The process that opened it for writing.
    writer: Option<u32>,
    /// `None` once it is closed.
    owned: Mutex<Option<Owned<Store>>>,
}

impl Handle {
    pub(crate) fn open(
        py: Python<'_>,
        path: PathBuf,
        threads: usize,
        writing: Option<WriteOptions>,
    ) -> PyResult<Handle> {
        let store = Watch::new(py, None).run(&*pool::shared(py, threads)?, |_| match &writing {
            Some(options) => Store::open_writable(&path, options),
            None => Store::open(&path),
        })?;
        let writer = writing.map(|_| process::id());
        Ok(Handle { path, threads, writer, owned: Mutex::new(Some(Owned::new(store))) })
    }

    pub(crate) fn is_writable(&self) -> bool {
        self.writer == Some(process::id())
    }

    pub(crate) fn reader(&self, py: Python<'_>) -> PyResult<Store> {
        let owned = self.owned(py).as_ref().map(Owned::get);
        let closed = || exception("ClosedError", format!("{} is closed", self.path.display()));
        if let Some(store) = owned.ok_or_else(closed)? {
            return Ok(store);
        }
        let store = Watch::new(py, None)
            .run(&*pool::shared(py, self.threads)?, |_| Store::open(&self.path))?;
        let inherited = self
            .owned(py)
            .as_mut()
            .map(|owned| std::mem::replace(owned, Owned::new(store.clone())));
        drop(inherited);
        Ok(store)
    }

    pub(crate) fn writer(&self, py: Python<'_>) -> PyResult<Store> {
        let cause = match self.writer {
            _ if self.is_writable() => return self.reader(py),
            Some(_) => {
                "was opened for writing before this process was forked, and only the parent may write"
            }
            None => "is open for reading only: open it with writable=True to change it",
        };
        Err(exception("ReadOnlyError", format!("{} {cause}", self.path.display())))
    }

    pub(crate) fn close(&self, py: Python<'_>) -> PyResult<()> {
        let owned = self.owned(py).take();
        let Some(store) = owned.as_ref().and_then(Owned::get).filter(|_| self.is_writable()) else {
            return Ok(());
        };
        Watch::new(py, None).writing(&store).run(&pool::fresh(1)?, |_| store.close())
    }

    /// The GIL must not be released while this is held.
    fn owned(&self, _: Python<'_>) -> MutexGuard<'_, Option<Owned<Store>>> {
        self.owned.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Source for Handle {
    fn snapshot(&self, py: Python<'_>) -> PyResult<Snapshot> {
        Ok(self.reader(py)?.snapshot())
    }

    fn threads(&self) -> usize {
        self.threads
    }
}
