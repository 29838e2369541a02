//! Looks things up among the items of a store or a snapshot, or among its members.

use std::borrow::Cow;
use std::sync::Arc;

use hrnn::{Id, Snapshot};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::answers::{Array, signed};
use crate::error::{exception, raise};
use crate::source::Source;
use crate::watch::Callback;

#[pyclass(frozen, module = "hrnn._native")]
pub(crate) struct Set {
    pub(crate) source: Arc<dyn Source>,
    pub(crate) is_audience: bool,
}

/// SciPy's data, indices and index pointers, and the number of columns.
type Csr<'py> = (Array<'py, f64>, Array<'py, u32>, Array<'py, i64>, usize);

#[pymethods]
impl Set {
    fn count(&self, py: Python<'_>) -> PyResult<usize> {
        let snapshot = self.source.snapshot(py)?;
        Ok(if self.is_audience { snapshot.audience().len() } else { snapshot.len() })
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, Id>> {
        Ok(self.given_or_all(py, &self.source.snapshot(py)?, None)?.into_owned().into_pyarray(py))
    }

    fn contains(&self, py: Python<'_>, id: Id) -> PyResult<bool> {
        Ok(self.get(&self.source.snapshot(py)?, id)?.is_some())
    }

    fn id_of(&self, py: Python<'_>, label: &str) -> PyResult<Option<Id>> {
        let snapshot = self.source.snapshot(py)?;
        if self.is_audience { snapshot.audience().id_of(label) } else { snapshot.id_of(label) }
            .map_err(raise)
    }

    /// The values of one vector after another, and their dimension. Without `ids`, all vectors.
    fn vectors<'py>(
        &self,
        py: Python<'py>,
        ids: Option<PyReadonlyArray1<'py, Id>>,
    ) -> PyResult<(Array<'py, f32>, usize)> {
        let snapshot = self.source.snapshot(py)?;
        let ids = self.given_or_all(py, &snapshot, ids.as_ref())?;
        let vectors = py.detach(|| {
            ids.iter()
                .map(|&id| self.stored(&snapshot, id))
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
        let snapshot = self.source.snapshot(py)?;
        let ids = self.given_or_all(py, &snapshot, ids.as_ref())?;
        let find =
            |id| if self.is_audience { snapshot.audience().label(id) } else { snapshot.label(id) };
        let label = |&id: &Id| match find(id).map_err(raise)? {
            Some(label) => Ok(Some(label.to_owned())),
            None => self.stored(&snapshot, id).map(|_| None),
        };
        py.detach(|| ids.iter().map(label).collect())
    }

    fn radii<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        progress: Callback<'py>,
    ) -> PyResult<Array<'py, f64>> {
        let radii = |snapshot: Snapshot| {
            if self.is_audience { snapshot.audience().radii(k) } else { snapshot.radii(k) }
        };
        Ok(self.source.read(py, progress, radii)?.into_pyarray(py))
    }

    fn graph<'py>(&self, py: Python<'py>, k: usize, progress: Callback<'py>) -> PyResult<Csr<'py>> {
        let graph = |snapshot: Snapshot| {
            if self.is_audience { snapshot.audience().graph(k) } else { snapshot.graph(k) }
        };
        let graph = self.source.read(py, progress, graph)?;
        Ok((
            graph.distances.into_pyarray(py),
            graph.neighbours.into_pyarray(py),
            signed(graph.starts).into_pyarray(py),
            graph.item_ids.len(),
        ))
    }
}

impl Set {
    fn get<'a>(&self, snapshot: &'a Snapshot, id: Id) -> PyResult<Option<&'a [f32]>> {
        if self.is_audience { snapshot.audience().get(id) } else { snapshot.get(id) }.map_err(raise)
    }

    fn stored<'a>(&self, snapshot: &'a Snapshot, id: Id) -> PyResult<&'a [f32]> {
        let noun = if self.is_audience { "member" } else { "vector" };
        self.get(snapshot, id)?
            .ok_or_else(|| exception("NotFoundError", format!("no {noun} has the id {id}")))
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
        let all = |snapshot: Snapshot| {
            if self.is_audience { snapshot.audience().ids() } else { snapshot.ids() }
        };
        self.source.read_in(py, snapshot.clone(), None, all).map(Cow::from)
    }
}
