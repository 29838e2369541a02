//! What a store remembers of the table that a set was packed from, so that a later file's columns get the
//! same roles.

use hrnn::Snapshot;
use serde::{Deserialize, Serialize};

use super::profile::{Kind, Profile};
use super::vocabulary::{id_rank, stem};

/// Columns by name. Those of a table without a header are not remembered.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ColumnNotes {
    /// The coordinates in order, in lower case.
    pub(in crate::input) axes: Vec<String>,
    pub(in crate::input) id: Option<String>,
    /// The column that the labels came from, which may be that of the ids.
    pub(in crate::input) label: Option<String>,
    /// A flag named the labels, so they stay the labels beside ids that are text.
    pub(in crate::input) is_label_asked: bool,
    /// The columns that looked like ids or labels, and were not taken.
    pub(in crate::input) left_out: Vec<String>,
    /// The packed table looked like an export itself, so a later table that does may be another
    /// file of its kind.
    pub(in crate::input) is_like_export: bool,
    /// The store has vectors and no notes: it was packed from a matrix, or by version 0.1.0.
    #[serde(skip)]
    pub(in crate::input) is_missing: bool,
}

impl ColumnNotes {
    /// Only the coordinate names, which both sets of a store share.
    pub(crate) fn axes_alone(&self) -> ColumnNotes {
        ColumnNotes { axes: self.axes.clone(), ..ColumnNotes::default() }
    }

    /// Whether the column of ids held text, which became the labels. `None` if there was no such column, or
    /// if it is not known where the labels came from.
    pub(crate) fn has_ids_as_labels(&self) -> Option<bool> {
        Some(self.id.as_ref()? == self.label.as_ref()?)
    }

    /// The text to keep in a store, given the notes of its items and then of its members. It is
    /// empty if there is nothing to remember.
    pub(crate) fn notes(sets: &[&ColumnNotes]) -> String {
        let is_known = |set: &&ColumnNotes| {
            !(set.axes.is_empty() && set.left_out.is_empty())
                || set.id.is_some()
                || set.label.is_some()
        };
        serde_json::to_string(sets).ok().filter(|_| sets.iter().any(is_known)).unwrap_or_default()
    }

    /// Reads the notes of the members or of the items. They are empty unless `hrnn pack` read that
    /// set from a table.
    pub(crate) fn of(snapshot: &Snapshot, is_audience: bool) -> hrnn::Result<ColumnNotes> {
        let text = snapshot.column_notes()?;
        if text.is_empty() {
            let is_missing = snapshot.len() + snapshot.audience().len() > 0;
            return Ok(ColumnNotes { is_missing, ..ColumnNotes::default() });
        }
        let mut sets: Vec<ColumnNotes> = serde_json::from_str(text).unwrap_or_default();
        let (mut notes, other) = match (sets.pop().unwrap_or_default(), sets.pop()) {
            (only, None) => return Ok(only),
            (members, Some(items)) if is_audience => (members, items),
            // Both sets share their coordinates, which the audience's file may be the first to name.
            (members, Some(items)) => {
                (ColumnNotes { axes: members.axes.clone(), ..items }, members)
            }
        };
        // A column such as `user_id` is no key of items that came with `item_id`.
        let is_foreign = |name: &String| {
            id_rank(name) != Some(0) && notes.id.as_ref().is_some_and(|id| id != name)
        };
        notes.left_out.extend(other.id.filter(is_foreign));
        Ok(notes)
    }

    /// The notes that apply to a table of these `columns`. The store's own export always names its
    /// keys `id` and `label`, so for such a table only the coordinate names apply.
    pub(super) fn for_table(&self, columns: &[Profile]) -> ColumnNotes {
        let has_labels = columns.iter().any(|column| column.name == "label");
        let is_export = is_like_export(columns)
            && (has_labels || self.label.is_none())
            && !(self.is_like_export
                && self.left_out.iter().any(|name| name == "id" || name == "label"));
        if is_export { self.axes_alone() } else { self.clone() }
    }
}

pub(super) fn is_like_export(columns: &[Profile]) -> bool {
    let is_exported = |column: &Profile| {
        ["label", "vector"].contains(&&*column.name) || stem(&column.name) == Some("x")
    };
    matches!(columns, [first, rest @ ..] if first.name == "id" && first.kind == Kind::Number && rest.iter().all(is_exported))
}
