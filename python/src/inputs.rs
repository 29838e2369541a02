//! The arguments that `hrnn._arguments` makes, in the library's terms.

use hrnn::{
    Batch, Id, Name, PackOptions, Query, Schema, Snapshot, VectorColumns, Vectors, WriteOptions,
};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::answers::Columns;
use crate::error::raise;

/// Vectors with their ids and labels. The arrays are borrowed, not copied.
#[derive(FromPyObject)]
pub(crate) struct Rows<'py> {
    values: PyReadonlyArray2<'py, f32>,
    ids: Option<PyReadonlyArray1<'py, Id>>,
    labels: Option<Vec<String>>,
    coordinates: Option<Vec<String>>,
}

impl Rows<'_> {
    /// That of a new store of these rows.
    pub(crate) fn schema(&self) -> PyResult<Schema> {
        let mut schema = Schema::of(&self.vectors()?);
        schema.vectors = self.columns().unwrap_or_default();
        Ok(schema)
    }

    fn columns(&self) -> Option<VectorColumns> {
        self.coordinates.clone().map(VectorColumns::Coordinates)
    }

    pub(crate) fn vectors(&self) -> PyResult<Vectors<'_>> {
        let ids = self.ids.as_ref().map(|ids| ids.as_slice()).transpose()?;
        Vectors::new(self.values.as_slice()?, self.values.shape()[1])
            .and_then(|vectors| ids.into_iter().try_fold(vectors, Vectors::ids))
            .and_then(|vectors| {
                self.labels.as_deref().into_iter().try_fold(vectors, Vectors::labels)
            })
            .map_err(raise)
    }
}

#[derive(FromPyObject)]
pub(crate) struct Put<'py> {
    rows: Rows<'py>,
    may_replace: bool,
    is_audience: bool,
}

impl Put<'_> {
    /// The names that the store is to record, and whether they are the audience's.
    pub(crate) fn named(&self) -> Option<(VectorColumns, bool)> {
        Some((self.rows.columns()?, self.is_audience))
    }
}

pub(crate) fn schema_of(snapshot: &Snapshot, is_audience: bool) -> hrnn::Result<Schema> {
    if is_audience { snapshot.audience().schema() } else { snapshot.schema() }
}

#[derive(FromPyObject)]
enum Keys<'py> {
    Ids(PyReadonlyArray1<'py, Id>),
    Labels(Vec<String>),
}

#[derive(FromPyObject)]
pub(crate) struct Delete<'py> {
    keys: Keys<'py>,
    is_audience: bool,
}

pub(crate) fn batch<'a>(puts: &'a [Put<'_>], deletes: &[Delete<'_>]) -> PyResult<Batch<'a>> {
    let mut batch = Batch::new();
    for Put { rows, may_replace, is_audience } in puts {
        let vectors = rows.vectors()?;
        batch = match (is_audience, may_replace) {
            (false, false) => batch.insert(&vectors),
            (false, true) => batch.replace(&vectors),
            (true, false) => batch.insert_members(&vectors),
            (true, true) => batch.replace_members(&vectors),
        };
    }
    for Delete { keys, is_audience } in deletes {
        batch = match (keys, is_audience) {
            (Keys::Ids(ids), false) => batch.delete(ids.as_slice()?),
            (Keys::Ids(ids), true) => batch.delete_members(ids.as_slice()?),
            (Keys::Labels(labels), false) => batch.delete_labels(labels),
            (Keys::Labels(labels), true) => batch.delete_member_labels(labels),
        };
    }
    Ok(batch)
}

#[derive(FromPyObject)]
pub(crate) struct PackSettings {
    metric: String,
    max_k: Option<usize>,
    list_size: Option<usize>,
    memory: Option<u64>,
    force: bool,
    pub(crate) threads: usize,
}

impl PackSettings {
    pub(crate) fn options(&self) -> PyResult<PackOptions> {
        let options =
            PackOptions::new().metric(self.metric.parse().map_err(raise)?).force(self.force);
        let options = self.max_k.into_iter().fold(options, PackOptions::max_k);
        let options = self.list_size.into_iter().fold(options, PackOptions::list_size);
        Ok(self.memory.into_iter().fold(options, PackOptions::memory))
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
pub(crate) struct Search<'py> {
    pub(crate) is_reverse: bool,
    k: usize,
    recall: Option<f64>,
    pub(crate) exact: bool,
    among: Option<Keys<'py>>,
    ranks: bool,
    missing_ok: bool,
}

impl Search<'_> {
    pub(crate) fn query(&self) -> PyResult<Query> {
        let query = self.recall.into_iter().fold(Query::new(self.k), Query::recall);
        let query = match &self.among {
            Some(Keys::Ids(ids)) => query.among(ids.as_slice()?.iter().copied()),
            Some(Keys::Labels(labels)) => query.among_labels(labels),
            None => query,
        };
        let query = if self.missing_ok { query.missing_ok() } else { query };
        let query = if self.ranks { query.ranks() } else { query };
        Ok(if self.exact { query.exact() } else { query })
    }

    pub(crate) fn columns(&self) -> Columns {
        Columns { are_members: self.is_reverse, has_ranks: self.ranks }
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
