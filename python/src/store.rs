//! The methods of a store.

use std::path::PathBuf;

use hrnn::{Batch, Id, Snapshot};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answers::{Answers, Array, Arrays};
use crate::error::raise;
use crate::handle::Handle;
use crate::inputs::{Key, Rows, Search, WriteSettings};
use crate::pool;
use crate::watch::{Callback, Observer, Watch};

#[pyclass(frozen, module = "hrnn._native")]
pub(crate) struct Store(Handle);

#[pymethods]
impl Store {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        threads: usize,
        writing: Option<WriteSettings>,
    ) -> PyResult<Store> {
        Handle::open(py, path, threads, writing.map(WriteSettings::options)).map(Store)
    }

    fn is_writable(&self) -> bool {
        self.0.is_writable()
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (info, facts) = (self.snapshot(py)?.info(), PyDict::new(py));
        let counts = [
            ("vectors", info.vectors),
            ("labels", info.labels),
            ("dimension", info.dimension),
            ("max_k", info.max_k),
            ("list_size", info.list_size),
            ("inserted", info.inserted),
            ("deleted", info.deleted),
        ];
        counts.into_iter().try_for_each(|(name, count)| facts.set_item(name, count))?;
        facts.set_item("metric", info.metric.to_string())?;
        facts.set_item("exact_radii", info.exact_radii)?;
        facts.set_item("generation", info.generation)?;
        facts.set_item("bytes", info.segment_bytes + info.log_bytes)?;
        Ok(facts)
    }

    fn search_one<'py>(
        &self,
        py: Python<'py>,
        vector: PyReadonlyArray1<'py, f32>,
        search: Search<'py>,
    ) -> PyResult<Arrays<'py>> {
        let (vector, query) = (vector.as_slice()?, search.query()?);
        let find = if search.is_reverse { Snapshot::query } else { Snapshot::nearest };
        self.answer(py, |snapshot| find(snapshot, vector, &query))
    }

    fn search_stored<'py>(
        &self,
        py: Python<'py>,
        key: Key,
        search: Search<'py>,
    ) -> PyResult<Arrays<'py>> {
        let query = search.query()?;
        let find =
            if search.is_reverse { Snapshot::query_stored } else { Snapshot::nearest_stored };
        self.answer(py, |snapshot| find(snapshot, key.name(), &query))
    }

    fn search<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        search: Search<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Arrays<'py>> {
        let (vectors, query) = (rows.vectors()?, search.query()?);
        let find = if search.is_reverse { Snapshot::query_batch } else { Snapshot::nearest_batch };
        let answers = self.read(py, progress, |snapshot| {
            Ok(Answers::new(find(&snapshot, &vectors, &query)?, snapshot.has_labels()))
        });
        Ok(answers?.into_arrays(py))
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, Id>> {
        Ok(self.read(py, None, |snapshot| snapshot.ids())?.into_pyarray(py))
    }

    fn contains(&self, py: Python<'_>, id: Id) -> PyResult<bool> {
        Ok(self.snapshot(py)?.get(id).map_err(raise)?.is_some())
    }

    fn id_of(&self, py: Python<'_>, label: &str) -> PyResult<Option<Id>> {
        self.snapshot(py)?.id_of(label).map_err(raise)
    }

    /// One after another.
    fn vectors<'py>(
        &self,
        py: Python<'py>,
        ids: PyReadonlyArray1<'py, Id>,
    ) -> PyResult<Array<'py, f32>> {
        let (snapshot, ids) = (self.snapshot(py)?, ids.as_slice()?);
        let vectors = py.detach(|| {
            ids.iter()
                .map(|&id| stored(&snapshot, id))
                .collect::<PyResult<Vec<_>>>()
                .map(|all| all.concat())
        });
        Ok(vectors?.into_pyarray(py))
    }

    fn labels(
        &self,
        py: Python<'_>,
        ids: PyReadonlyArray1<'_, Id>,
    ) -> PyResult<Vec<Option<String>>> {
        let (snapshot, ids) = (self.snapshot(py)?, ids.as_slice()?);
        let label = |&id: &Id| match snapshot.label(id).map_err(raise)? {
            Some(label) => Ok(Some(label.to_owned())),
            None => stored(&snapshot, id).map(|_| None),
        };
        py.detach(|| ids.iter().map(label).collect())
    }

    fn counts<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        progress: Callback<'py>,
    ) -> PyResult<Array<'py, i64>> {
        Ok(signed(self.read(py, progress, |snapshot| snapshot.counts(k))?).into_pyarray(py))
    }

    fn radii<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        progress: Callback<'py>,
    ) -> PyResult<Array<'py, f64>> {
        Ok(self.read(py, progress, |snapshot| snapshot.radii(k))?.into_pyarray(py))
    }

    fn graph<'py>(&self, py: Python<'py>, k: usize, progress: Callback<'py>) -> PyResult<Csr<'py>> {
        let graph = self.read(py, progress, |snapshot| snapshot.graph(k))?;
        Ok((
            graph.distances.into_pyarray(py),
            graph.neighbours.into_pyarray(py),
            signed(graph.starts).into_pyarray(py),
        ))
    }

    fn backup(&self, py: Python<'_>, path: PathBuf, progress: Callback<'_>) -> PyResult<()> {
        let snapshot = self.snapshot(py)?;
        Watch::new(py, progress).run(&pool::fresh(self.0.threads)?, |observer| {
            snapshot.with_progress(observer.callback()).backup(path)
        })
    }

    fn refresh(&self, py: Python<'_>) -> PyResult<bool> {
        let store = self.0.reader(py)?;
        Watch::new(py, None).run(&*pool::shared(py, self.0.threads)?, |_| store.refresh())
    }

    fn put<'py>(
        &self,
        py: Python<'py>,
        rows: Rows<'py>,
        may_replace: bool,
        progress: Callback<'py>,
    ) -> PyResult<Array<'py, Id>> {
        let batch = if may_replace { Batch::replace } else { Batch::insert }(
            Batch::new(),
            &rows.vectors()?,
        );
        let ids = self.write(py, progress, |store, observer| {
            store.write(&batch.progress(observer.callback()))
        });
        Ok(ids?.into_pyarray(py))
    }

    fn delete(
        &self,
        py: Python<'_>,
        ids: PyReadonlyArray1<'_, Id>,
        progress: Callback<'_>,
    ) -> PyResult<()> {
        let batch = Batch::new().delete(ids.as_slice()?);
        self.write(py, progress, |store, observer| {
            store.write(&batch.progress(observer.callback())).map(drop)
        })
    }

    fn compact(&self, py: Python<'_>, progress: Callback<'_>) -> PyResult<()> {
        self.write(py, progress, |store, observer| store.compact_with_progress(observer.callback()))
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.0.close(py)
    }
}

/// SciPy's data, indices and index pointers.
type Csr<'py> = (Array<'py, f64>, Array<'py, u32>, Array<'py, i64>);

impl Store {
    fn snapshot(&self, py: Python<'_>) -> PyResult<Snapshot> {
        Ok(self.0.reader(py)?.snapshot())
    }

    /// One query runs on the calling thread.
    fn answer<'py>(
        &self,
        py: Python<'py>,
        find: impl FnOnce(&Snapshot) -> hrnn::Result<Vec<hrnn::Answer>> + Send,
    ) -> PyResult<Arrays<'py>> {
        let snapshot = self.snapshot(py)?;
        let answers = py.detach(|| find(&snapshot)).map_err(raise)?;
        Ok(Answers::new(vec![answers], snapshot.has_labels()).into_arrays(py))
    }

    fn read<T: Send>(
        &self,
        py: Python<'_>,
        progress: Callback<'_>,
        work: impl FnOnce(Snapshot) -> hrnn::Result<T> + Send,
    ) -> PyResult<T> {
        let (snapshot, pool) = (self.snapshot(py)?, pool::shared(py, self.0.threads)?);
        Watch::new(py, progress)
            .run(&pool, |observer| work(snapshot.with_progress(observer.callback())))
    }

    /// A writer has threads of its own, so this one only waits for them.
    fn write<T: Send>(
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

fn stored(snapshot: &Snapshot, id: Id) -> PyResult<&[f32]> {
    let unknown = || crate::error::exception("NotFoundError", format!("no vector has the id {id}"));
    snapshot.get(id).map_err(raise)?.ok_or_else(unknown)
}

/// Unsigned counts would wrap in NumPy's arithmetic.
fn signed(counts: Vec<usize>) -> Vec<i64> {
    counts.into_iter().map(|count| count as i64).collect()
}
