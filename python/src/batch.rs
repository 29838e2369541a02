//! The calls that `hrnn.Batch` has gathered, as a batch of the library.

use hrnn::{Batch, Snapshot, VectorColumns};
use pyo3::prelude::*;

use crate::details::{Columns, Filter};
use crate::inputs::{Keys, Rows, schema_of};

#[derive(FromPyObject)]
pub(crate) struct Gathered<'py> {
    puts: Vec<Put<'py>>,
    deletes: Vec<Delete<'py>>,
    updates: Vec<Update<'py>>,
    exclusions: Vec<Exclusion<'py>>,
    missing_ok: bool,
    exact: bool,
    compact: bool,
}

#[derive(FromPyObject)]
struct Put<'py> {
    rows: Rows<'py>,
    may_replace: bool,
    is_audience: bool,
}

#[derive(FromPyObject)]
enum Deleted<'py> {
    Keys(Keys<'py>),
    Where(Bound<'py, Filter>),
}

#[derive(FromPyObject)]
struct Delete<'py> {
    which: Deleted<'py>,
    is_audience: bool,
}

#[derive(FromPyObject)]
struct Update<'py> {
    keys: Keys<'py>,
    columns: Bound<'py, Columns>,
    is_audience: bool,
}

#[derive(FromPyObject)]
struct Exclusion<'py> {
    members: Keys<'py>,
    items: Keys<'py>,
    is_undone: bool,
}

/// The names of coordinates that a batch is to record for one of the sets.
pub(crate) struct Named {
    coordinates: VectorColumns,
    is_audience: bool,
}

impl Gathered<'_> {
    pub(crate) fn batch(&self) -> PyResult<Batch<'_>> {
        let mut batch = if self.missing_ok { Batch::new().missing_ok() } else { Batch::new() };
        batch = if self.exact { batch.exact() } else { batch };
        batch = if self.compact { batch.compact() } else { batch };
        for Put { rows, may_replace, is_audience } in &self.puts {
            let vectors = rows.vectors()?;
            batch = match (is_audience, may_replace) {
                (false, false) => batch.insert(&vectors),
                (false, true) => batch.replace(&vectors),
                (true, false) => batch.insert_members(&vectors),
                (true, true) => batch.replace_members(&vectors),
            };
        }
        for Delete { which, is_audience } in &self.deletes {
            batch = match (which, is_audience) {
                (Deleted::Keys(Keys::Ids(ids)), false) => batch.delete(ids.as_slice()?),
                (Deleted::Keys(Keys::Ids(ids)), true) => batch.delete_members(ids.as_slice()?),
                (Deleted::Keys(Keys::Labels(labels)), false) => batch.delete_labels(labels),
                (Deleted::Keys(Keys::Labels(labels)), true) => batch.delete_member_labels(labels),
                (Deleted::Where(filter), false) => batch.delete_where(&filter.get().0),
                (Deleted::Where(filter), true) => batch.delete_members_where(&filter.get().0),
            };
        }
        for Update { keys, columns, is_audience } in &self.updates {
            let update = if *is_audience { Batch::update_members } else { Batch::update };
            batch = update(batch, keys.names()?, &columns.get().0);
        }
        for Exclusion { members, items, is_undone } in &self.exclusions {
            let pairs = members.names()?.into_iter().zip(items.names()?);
            batch = if *is_undone { batch.undo_exclude(pairs) } else { batch.exclude(pairs) };
        }
        Ok(batch)
    }

    pub(crate) fn named(&self) -> Option<Named> {
        self.puts.iter().find_map(|put| {
            Some(Named { coordinates: put.rows.coordinates()?, is_audience: put.is_audience })
        })
    }
}

impl Named {
    pub(crate) fn record<'a>(self, batch: Batch<'a>, now: &Snapshot) -> hrnn::Result<Batch<'a>> {
        let mut schema = schema_of(now, self.is_audience)?;
        schema.vectors = self.coordinates;
        Ok(if self.is_audience { batch.audience_schema(schema) } else { batch.schema(schema) })
    }
}
