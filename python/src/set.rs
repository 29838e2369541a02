//! Looks things up among the items of a store or a snapshot, or among its members.

use std::borrow::Cow;
use std::sync::Arc;

use hrnn::{Attribute, Id, Snapshot};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::answers::{Array, signed};
use crate::details::{Filter, object, type_number};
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

/// An attribute's name, the number of its type, and its values.
type Column<'py> = (String, Option<usize>, Vec<Bound<'py, PyAny>>);

/// A member's filter, its k, its distance, and the items that it excludes.
type SavedSearch<'py> = (Option<Filter>, Option<usize>, Option<f64>, Array<'py, Id>);

#[pymethods]
impl Set {
    fn count(&self, py: Python<'_>) -> PyResult<usize> {
        let snapshot = self.source.snapshot(py)?;
        Ok(if self.is_audience { snapshot.audience().len() } else { snapshot.len() })
    }

    fn ids<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, Id>> {
        Ok(self.given_or_all(py, &self.source.snapshot(py)?, None)?.into_owned().into_pyarray(py))
    }

    fn ids_where<'py>(&self, py: Python<'py>, filter: &Filter) -> PyResult<Array<'py, Id>> {
        let ids = |snapshot: Snapshot| match self.is_audience {
            true => snapshot.audience().ids_where(&filter.0),
            false => snapshot.ids_where(&filter.0),
        };
        Ok(self.source.read(py, None, ids)?.into_pyarray(py))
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
            let mut all = Vec::with_capacity(ids.len() * snapshot.dimension());
            let append = |&id| self.stored(&snapshot, id).map(|own| all.extend_from_slice(&own));
            ids.iter().try_for_each(append).map(|()| all)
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

    fn attributes<'py>(
        &self,
        py: Python<'py>,
        ids: Option<PyReadonlyArray1<'py, Id>>,
    ) -> PyResult<Vec<Column<'py>>> {
        let snapshot = self.source.snapshot(py)?;
        let (ids, members) = (self.given_or_all(py, &snapshot, ids.as_ref())?, snapshot.audience());
        let declared = if self.is_audience { members.attributes() } else { snapshot.attributes() };
        let empty = |own: &Attribute| (own.name.clone(), type_number(own.kind), Vec::new());
        let mut columns: Vec<Column<'py>> = declared.map_err(raise)?.iter().map(empty).collect();
        for &id in ids.iter() {
            let values = if self.is_audience { members.values(id) } else { snapshot.values(id) };
            let values = values.map_err(raise)?.ok_or_else(|| self.unknown(id))?;
            for ((.., column), value) in columns.iter_mut().zip(values) {
                column.push(object(py, value)?);
            }
        }
        Ok(columns)
    }

    fn search<'py>(&self, py: Python<'py>, id: Id) -> PyResult<SavedSearch<'py>> {
        let search = self.source.snapshot(py)?.audience().search(id).map_err(raise)?;
        let search = search.ok_or_else(|| self.unknown(id))?;
        Ok((search.filter.map(Filter), search.k, search.within, search.excluded.into_pyarray(py)))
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
    fn get<'a>(&self, snapshot: &'a Snapshot, id: Id) -> PyResult<Option<Cow<'a, [f32]>>> {
        if self.is_audience { snapshot.audience().vector(id) } else { snapshot.vector(id) }
            .map_err(raise)
    }

    fn stored<'a>(&self, snapshot: &'a Snapshot, id: Id) -> PyResult<Cow<'a, [f32]>> {
        self.get(snapshot, id)?.ok_or_else(|| self.unknown(id))
    }

    fn unknown(&self, id: Id) -> PyErr {
        let noun = if self.is_audience { "member" } else { "vector" };
        exception("NotFoundError", format!("no {noun} has the id {id}"))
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
