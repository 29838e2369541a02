//! Where a reader gets its state: from an open store, which moves on, or from a snapshot, which
//! does not.

use hrnn::Snapshot;
use pyo3::prelude::*;

use crate::pool;
use crate::watch::{Callback, Watch};

/// Where a reader gets its state.
pub(crate) trait Source: Send + Sync {
    fn snapshot(&self, py: Python<'_>) -> PyResult<Snapshot>;

    /// 0 is a thread for each core.
    fn threads(&self) -> usize;
}

impl dyn Source {
    /// Runs `work` on the present state, on the shared pool and without the GIL.
    pub(crate) fn read<T: Send>(
        &self,
        py: Python<'_>,
        progress: Callback<'_>,
        work: impl FnOnce(Snapshot) -> hrnn::Result<T> + Send,
    ) -> PyResult<T> {
        self.read_in(py, self.snapshot(py)?, progress, work)
    }

    /// The same on a given `snapshot`.
    pub(crate) fn read_in<T: Send>(
        &self,
        py: Python<'_>,
        snapshot: Snapshot,
        progress: Callback<'_>,
        work: impl FnOnce(Snapshot) -> hrnn::Result<T> + Send,
    ) -> PyResult<T> {
        let pool = pool::shared(py, self.threads())?;
        Watch::new(py, progress)
            .run(&pool, |observer| work(snapshot.with_progress(observer.callback())))
    }
}
