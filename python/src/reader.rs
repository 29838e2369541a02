//! The methods that a store and a snapshot share. Each call reads one state.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use hrnn::{Id, Snapshot};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::answers::{Answers, Array, Arrays};
use crate::error::raise;
use crate::inputs::{Key, Rows, Search};
use crate::pool;
use crate::watch::{Callback, Observer, Watch};

/// Where a reader gets its state.
pub(crate) trait Source: Send + Sync {
    fn snapshot(&self, py: Python<'_>) -> PyResult<Snapshot>;

    /// 0 is a thread for each core.
    fn threads(&self) -> usize;
}

#[pyclass(frozen, subclass, module = "hrnn._native")]
pub(crate) struct Reader(Arc<dyn Source>);

#[pymethods]
impl Reader {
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
        progress: Callback<'py>,
    ) -> PyResult<Arrays<'py>> {
        let (vector, query) = (vector.as_slice()?, search.query()?);
        let find = if search.is_reverse { Snapshot::query } else { Snapshot::nearest };
        self.answer(py, &search, progress, |snapshot| find(snapshot, vector, &query))
    }

    fn search_stored<'py>(
        &self,
        py: Python<'py>,
        key: Key,
        search: Search<'py>,
        progress: Callback<'py>,
    ) -> PyResult<Arrays<'py>> {
        let query = search.query()?;
        let find =
            if search.is_reverse { Snapshot::query_stored } else { Snapshot::nearest_stored };
        self.answer(py, &search, progress, |snapshot| find(snapshot, key.name(), &query))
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

    /// The values of one vector after another, and their dimension. Without `ids`, all vectors.
    fn vectors<'py>(
        &self,
        py: Python<'py>,
        ids: Option<PyReadonlyArray1<'py, Id>>,
    ) -> PyResult<(Array<'py, f32>, usize)> {
        let snapshot = self.snapshot(py)?;
        let ids = self.given_or_all(py, &snapshot, ids.as_ref())?;
        let vectors = py.detach(|| {
            ids.iter()
                .map(|&id| stored(&snapshot, id))
                .collect::<PyResult<Vec<_>>>()
                .map(|all| all.concat())
        });
        Ok((vectors?.into_pyarray(py), snapshot.dimension()))
    }

    fn labels(
        &self,
        py: Python<'_>,
        ids: Option<PyReadonlyArray1<'_, Id>>,
    ) -> PyResult<Vec<Option<String>>> {
        let snapshot = self.snapshot(py)?;
        let ids = self.given_or_all(py, &snapshot, ids.as_ref())?;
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
        Watch::new(py, progress).run(&pool::fresh(self.0.threads())?, |observer| {
            snapshot.with_progress(observer.callback()).backup(path)
        })
    }
}

/// SciPy's data, indices and index pointers.
type Csr<'py> = (Array<'py, f64>, Array<'py, u32>, Array<'py, i64>);

impl Reader {
    pub(crate) fn new(source: Arc<dyn Source>) -> Reader {
        Reader(source)
    }

    fn snapshot(&self, py: Python<'_>) -> PyResult<Snapshot> {
        self.0.snapshot(py)
    }

    /// An exact query can be long, and may use the current pool. Any other stays on the calling
    /// thread, where it is spared two changes of thread.
    fn answer<'py>(
        &self,
        py: Python<'py>,
        search: &Search<'py>,
        progress: Callback<'py>,
        find: impl FnOnce(&Snapshot) -> hrnn::Result<Vec<hrnn::Answer>> + Send,
    ) -> PyResult<Arrays<'py>> {
        let work =
            |snapshot: Snapshot| Ok(Answers::new(vec![find(&snapshot)?], snapshot.has_labels()));
        let answers = if search.exact {
            self.read(py, progress, work)?
        } else {
            let snapshot = self.snapshot(py)?;
            py.detach(|| work(snapshot)).map_err(raise)?
        };
        Ok(answers.into_arrays(py))
    }

    fn read<T: Send>(
        &self,
        py: Python<'_>,
        progress: Callback<'_>,
        work: impl FnOnce(Snapshot) -> hrnn::Result<T> + Send,
    ) -> PyResult<T> {
        let (snapshot, pool) = (self.snapshot(py)?, pool::shared(py, self.0.threads())?);
        Watch::new(py, progress)
            .run(&pool, |observer| work(snapshot.with_progress(observer.callback())))
    }

    fn given_or_all<'a>(
        &self,
        py: Python<'_>,
        snapshot: &Snapshot,
        ids: Option<&'a PyReadonlyArray1<'_, Id>>,
    ) -> PyResult<Cow<'a, [Id]>> {
        if let Some(ids) = ids {
            return Ok(ids.as_slice()?.into());
        }
        let pool = pool::shared(py, self.0.threads())?;
        let all = |observer: Observer| snapshot.clone().with_progress(observer.callback()).ids();
        Watch::new(py, None).run(&pool, all).map(Cow::from)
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
