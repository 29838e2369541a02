//! The changes of a write, which Python reads a part at a time.

use std::sync::{Arc, Mutex, PoisonError};

use hrnn::{Change, Id};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::answers::Array;
use crate::error::{exception, raise};
use crate::owned::Owned;
use crate::pool;
use crate::watch::Watch;

/// The members that one call hands over.
const PART: usize = 4096;

#[pyclass(frozen, module = "hrnn._native")]
pub(crate) struct Changes {
    /// All of them, and those that are yet to be read.
    all: Owned<hrnn::Changes>,
    rest: Owned<Arc<Mutex<hrnn::Changes>>>,
    threads: usize,
}

/// A member, and the items that entered, that left and that were updated.
type Fields = (Id, Vec<Id>, Vec<Id>, Vec<Id>);

#[pymethods]
impl Changes {
    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, Id>> {
        Ok(self.all()?.ids().to_vec().into_pyarray(py))
    }

    fn label(&self, id: Id, is_member: bool) -> PyResult<Option<String>> {
        let all = self.all()?;
        let label = if is_member { all.member_label(id) } else { all.label(id) };
        Ok(label.map_err(raise)?.map(str::to_owned))
    }

    fn old_label(&self, item: Id) -> PyResult<Option<String>> {
        Ok(self.all()?.old_label(item).map_err(raise)?.map(str::to_owned))
    }

    /// A reader that starts from the first.
    fn again(&self) -> PyResult<Changes> {
        Ok(Changes::new(self.all()?, self.threads))
    }

    /// Also says whether it is the last.
    fn next_part(&self, py: Python<'_>) -> PyResult<(Vec<Fields>, bool)> {
        let rest = self.rest.get().ok_or_else(forked)?;
        Watch::new(py, None).run(&*pool::shared(py, self.threads)?, |_| {
            let mut rest = rest.lock().unwrap_or_else(PoisonError::into_inner);
            let fields =
                |Change { member, entered, left, updated, .. }| (member, entered, left, updated);
            let part = rest.by_ref().take(PART).map(|change| change.map(fields));
            let part: Vec<Fields> = part.collect::<hrnn::Result<_>>()?;
            let is_last = part.len() < PART;
            Ok((part, is_last))
        })
    }
}

impl Changes {
    pub(crate) fn new(changes: hrnn::Changes, threads: usize) -> Changes {
        let rest = Owned::new(Mutex::new(changes.clone()).into());
        Changes { all: Owned::new(changes), rest, threads }
    }

    fn all(&self) -> PyResult<hrnn::Changes> {
        self.all.get().ok_or_else(forked)
    }
}

fn forked() -> PyErr {
    exception("ClosedError", "these changes were made before this process was forked")
}
