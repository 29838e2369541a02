//! The methods that a store has beyond those of a reader.

use std::path::PathBuf;
use std::sync::Arc;

use hrnn::Id;
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answers::Array;
use crate::batch::Gathered;
use crate::changes::Changes;
use crate::error::convert;
use crate::handle::Handle;
use crate::inputs::WriteSettings;
use crate::pool;
use crate::reader::Reader;
use crate::snapshot::Snapshot;
use crate::watch::{Callback, Observer, Watch};

#[pyclass(frozen, extends = Reader, module = "hrnn._native")]
pub(crate) struct Store(Arc<Handle>);

#[pymethods]
impl Store {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        threads: usize,
        writing: Option<WriteSettings>,
    ) -> PyResult<PyClassInitializer<Store>> {
        let handle =
            Arc::new(Handle::open(py, path, threads, writing.map(WriteSettings::options))?);
        Ok(PyClassInitializer::from(Reader::new(handle.clone())).add_subclass(Store(handle)))
    }

    fn snapshot<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, Snapshot>> {
        Snapshot::take(py, &self.0)
    }

    fn is_writable(&self) -> bool {
        self.0.is_writable()
    }

    fn is_compacting(&self, py: Python<'_>) -> bool {
        self.0.writer(py).is_ok_and(|store| store.is_compacting())
    }

    /// The fields of `hrnn.Stats`.
    fn stats<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (stats, fields) = (self.0.reader(py)?.stats(), PyDict::new(py));
        let counts = [
            ("queries", stats.queries),
            ("scans", stats.scans),
            ("rows_tested", stats.rows_tested),
            ("writes", stats.writes),
            ("syncs", stats.syncs),
            ("log_bytes", stats.log_bytes),
            ("compactions", stats.compactions),
            ("failed_compactions", stats.failed_compactions),
        ];
        counts.into_iter().try_for_each(|(name, count)| fields.set_item(name, count))?;
        fields.set_item("stalled_seconds", stats.stalled.as_secs_f64())?;
        let error = stats.last_background_error.as_deref().map(convert);
        fields.set_item("last_background_error", error).map(|()| fields)
    }

    fn refresh(&self, py: Python<'_>) -> PyResult<bool> {
        let store = self.0.reader(py)?;
        Watch::new(py, None).run(&*pool::shared(py, self.0.threads)?, |_| store.refresh())
    }

    fn write<'py>(
        &self,
        py: Python<'py>,
        batch: Gathered<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Array<'py, Id>> {
        Ok(self.with_batch(py, &batch, progress, hrnn::Store::write)?.into_pyarray(py))
    }

    fn write_with_changes(
        &self,
        py: Python<'_>,
        batch: Gathered<'_>,
        k: usize,
        dry_run: bool,
        progress: Callback<'_>,
    ) -> PyResult<Changes> {
        let write = if dry_run { hrnn::Store::dry_run } else { hrnn::Store::write_with_changes };
        let changes =
            self.with_batch(py, &batch, progress, |store, batch| write(store, batch, k))?;
        Ok(Changes::new(changes, self.0.threads))
    }

    fn compact(&self, py: Python<'_>, progress: Callback<'_>) -> PyResult<()> {
        self.as_writer(py, progress, |store, observer| {
            store.compact_with_progress(observer.callback())
        })
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.0.close(py)
    }
}

impl Store {
    fn with_batch<T: Send>(
        &self,
        py: Python<'_>,
        gathered: &Gathered<'_>,
        progress: Callback<'_>,
        write: impl FnOnce(&hrnn::Store, &hrnn::Batch<'_>) -> hrnn::Result<T> + Send,
    ) -> PyResult<T> {
        let (batch, named) = (gathered.batch()?, gathered.named());
        self.as_writer(py, progress, |store, observer| {
            let batch = match named {
                Some(named) => named.record(batch, &store.snapshot())?,
                None => batch,
            };
            write(store, &batch.progress(observer.callback()))
        })
    }

    /// Runs a write. The writer has a pool of its own, so one thread is enough to wait for it.
    fn as_writer<T: Send>(
        &self,
        py: Python<'_>,
        progress: Callback<'_>,
        work: impl FnOnce(&hrnn::Store, Observer) -> hrnn::Result<T> + Send,
    ) -> PyResult<T> {
        let store = self.0.writer(py)?;
        Watch::new(py, progress)
            .writing(&store)
            .run(&pool::fresh(1)?, |observer| work(&store, observer))
    }
}
