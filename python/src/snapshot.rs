//! One state of a store, which Python holds until it is closed.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

use crate::error::exception;
use crate::handle::Handle;
use crate::owned::Owned;
use crate::reader::Reader;
use crate::source::Source;

#[pyclass(frozen, extends = Reader, module = "hrnn._native")]
pub(crate) struct Snapshot(Arc<Held>);

#[pymethods]
impl Snapshot {
    fn close(&self, py: Python<'_>) {
        // Dropping it releases the GIL, so the lock must be gone by then.
        let owned = self.0.owned(py).take();
        drop(owned);
    }
}

impl Snapshot {
    pub(crate) fn take<'py>(py: Python<'py>, store: &Handle) -> PyResult<Bound<'py, Snapshot>> {
        let owned = Mutex::new(Some(Owned::new(store.snapshot(py)?)));
        let held = Arc::new(Held { path: store.path.clone(), threads: store.threads, owned });
        let reader = PyClassInitializer::from(Reader::new(held.clone()));
        Bound::new(py, reader.add_subclass(Snapshot(held)))
    }
}

struct Held {
    path: PathBuf,
    threads: usize,
    /// `None` once it is closed.
    owned: Mutex<Option<Owned<hrnn::Snapshot>>>,
}

impl Held {
    /// The GIL must not be released while this is held.
    fn owned(&self, _: Python<'_>) -> MutexGuard<'_, Option<Owned<hrnn::Snapshot>>> {
        self.owned.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Source for Held {
    fn snapshot(&self, py: Python<'_>) -> PyResult<hrnn::Snapshot> {
        let owned = self.owned(py).as_ref().map(Owned::get);
        let cause = match owned {
            Some(Some(snapshot)) => return Ok(snapshot),
            // Opening the store again, as a handle does, could give another state.
            Some(None) => "was taken before this process was forked: take a new one",
            None => "is closed",
        };
        Err(exception("ClosedError", format!("this snapshot of {} {cause}", self.path.display())))
    }

    fn threads(&self) -> usize {
        self.threads
    }
}
