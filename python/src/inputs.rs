//! The arguments that `hrnn._arguments` makes, in the library's terms.

use hrnn::{Id, Name, PackOptions, Query, Schema, Snapshot, VectorColumns, Vectors, WriteOptions};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::answers::Extras;
use crate::details::{Columns, Filter, value};
use crate::error::raise;
use crate::labels::{Labels, Start};

/// Vectors with their ids, labels and columns. The arrays are borrowed, not copied.
#[derive(FromPyObject)]
pub(crate) struct Rows<'py> {
    values: PyReadonlyArray2<'py, f32>,
    ids: Option<PyReadonlyArray1<'py, Id>>,
    labels: Option<Vec<String>>,
    coordinates: Option<Vec<String>>,
    columns: Option<Bound<'py, Columns>>,
}

impl Rows<'_> {
    /// That of a new store of these rows.
    pub(crate) fn schema(&self) -> PyResult<Schema> {
        let mut schema = Schema::of(&self.vectors()?);
        schema.vectors = self.coordinates().unwrap_or_default();
        Ok(schema)
    }

    pub(crate) fn coordinates(&self) -> Option<VectorColumns> {
        self.coordinates.clone().map(VectorColumns::Coordinates)
    }

    pub(crate) fn vectors(&self) -> PyResult<Vectors<'_>> {
        let ids = self.ids.as_ref().map(|ids| ids.as_slice()).transpose()?;
        Vectors::new(self.values.as_slice()?, self.values.shape()[1])
            .and_then(|vectors| ids.into_iter().try_fold(vectors, Vectors::ids))
            .and_then(|vectors| {
                self.labels.as_deref().into_iter().try_fold(vectors, Vectors::labels)
            })
            .and_then(|vectors| {
                self.columns.iter().map(|own| &own.get().0).try_fold(vectors, Vectors::columns)
            })
            .map_err(raise)
    }
}

pub(crate) fn schema_of(snapshot: &Snapshot, is_audience: bool) -> hrnn::Result<Schema> {
    if is_audience { snapshot.audience().schema() } else { snapshot.schema() }
}

#[derive(FromPyObject)]
pub(crate) enum Keys<'py> {
    Ids(PyReadonlyArray1<'py, Id>),
    Labels(Vec<String>),
}

impl Keys<'_> {
    pub(crate) fn names(&self) -> PyResult<Vec<Name<'_>>> {
        Ok(match self {
            Keys::Ids(ids) => ids.as_slice()?.iter().map(|&id| Name::Id(id)).collect(),
            Keys::Labels(labels) => labels.iter().map(|label| Name::Label(label)).collect(),
        })
    }
}

#[derive(FromPyObject)]
pub(crate) struct PackSettings<'py> {
    metric: String,
    max_k: Option<usize>,
    list_size: Option<usize>,
    memory: Option<u64>,
    force: bool,
    pub(crate) threads: usize,
    /// The ids of each pair's member, and those of its item.
    exclude: Option<[PyReadonlyArray1<'py, Id>; 2]>,
}

impl PackSettings<'_> {
    pub(crate) fn options(&self) -> PyResult<PackOptions> {
        let options =
            PackOptions::new().metric(self.metric.parse().map_err(raise)?).force(self.force);
        let options = self.max_k.into_iter().fold(options, PackOptions::max_k);
        let options = self.list_size.into_iter().fold(options, PackOptions::list_size);
        let options = self.memory.into_iter().fold(options, PackOptions::memory);
        let Some([members, items]) = &self.exclude else { return Ok(options) };
        let (members, items) = (members.as_slice()?, items.as_slice()?);
        Ok(options.exclude(members.iter().copied().zip(items.iter().copied())))
    }
}

#[derive(FromPyObject)]
pub(crate) struct WriteSettings {
    auto_compact: bool,
    memory: Option<u64>,
}

impl WriteSettings {
    pub(crate) fn options(self) -> WriteOptions {
        let options = self.memory.into_iter().fold(WriteOptions::new(), WriteOptions::memory);
        if self.auto_compact { options } else { options.compact_after(None) }
    }
}

#[derive(FromPyObject)]
enum Among<'py> {
    Ids(PyReadonlyArray1<'py, Id>),
    Labels(Bound<'py, Labels>),
}

#[derive(FromPyObject)]
pub(crate) struct Search<'py> {
    pub(crate) is_reverse: bool,
    k: usize,
    recall: Option<f64>,
    pub(crate) exact: bool,
    among: Option<Among<'py>>,
    ranks: bool,
    missing_ok: bool,
    matching: Option<Bound<'py, Filter>>,
    within: Option<f64>,
    /// Whether `k` is the number of members that are wanted.
    pub(crate) is_best: bool,
    /// Those of a single query. A matrix has columns.
    attributes: Vec<(String, Bound<'py, PyAny>)>,
}

impl Search<'_> {
    pub(crate) fn query(&self) -> PyResult<Query> {
        let start = Start { k: self.k, is_best: self.is_best, missing_ok: self.missing_ok };
        let query = match &self.among {
            Some(Among::Ids(ids)) => start.query().among(ids.as_slice()?.iter().copied()),
            Some(Among::Labels(labels)) => labels.get().query(start),
            None => start.query(),
        };
        let query = self.recall.into_iter().fold(query, Query::recall);
        let query = self.matching.iter().map(|own| &own.get().0).fold(query, Query::matching);
        let mut query = self.within.into_iter().fold(query, Query::within);
        for (name, given) in &self.attributes {
            query = query.attribute(name, value(given)?);
        }
        let query = if self.ranks { query.ranks() } else { query };
        Ok(if self.exact { query.exact() } else { query })
    }

    pub(crate) fn extras(&self) -> Extras {
        Extras { are_members: self.is_reverse, has_ranks: self.ranks }
    }
}

#[derive(FromPyObject)]
pub(crate) enum Key {
    Id(Id),
    Label(String),
}

impl Key {
    pub(crate) fn name(&self) -> Name<'_> {
        match self {
            Key::Id(id) => Name::Id(*id),
            Key::Label(label) => Name::Label(label),
        }
    }
}
