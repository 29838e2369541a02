//! What a store remembers of the table that a set was packed from, so that a later file's columns get the same roles.

use hrnn::Snapshot;
use serde::{Deserialize, Serialize};

use super::profile::{Kind, Profile};
use super::vocabulary::{id_rank, stem};

/// Columns by name. Those of a table without a header are not remembered.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Packed {
    /// The coordinates in order, in lower case.
    pub(in crate::input) axes: Vec<String>,
    pub(in crate::input) id: Option<String>,
    /// The column that the labels came from, which may be that of the ids.
    pub(in crate::input) label: Option<String>,
    /// A flag named the labels, so they stay the labels beside ids that are text.
    pub(in crate::input) is_label_asked: bool,
    /// The columns that looked like ids or labels, and were not taken.
    pub(in crate::input) left_out: Vec<String>,
    /// The table had the columns of an export, so a later one with those need not be one.
    pub(in crate::input) is_like_export: bool,
}

impl Packed {
    /// What the other set shares with this one.
    pub(crate) fn axes_alone(&self) -> Packed {
        Packed { axes: self.axes.clone(), ..Packed::default() }
    }

    /// What to keep in a store whose items, and then members, were read so.
    pub(crate) fn notes(sets: &[&Packed]) -> String {
        let is_known = |own: &&Packed| {
            !(own.axes.is_empty() && own.left_out.is_empty())
                || own.id.is_some()
                || own.label.is_some()
        };
        serde_json::to_string(sets).ok().filter(|_| sets.iter().any(is_known)).unwrap_or_default()
    }

    /// That of the members or of the items. It is empty unless `hrnn pack` read them from a table.
    pub(crate) fn of(snapshot: &Snapshot, is_audience: bool) -> hrnn::Result<Packed> {
        let mut sets: Vec<Packed> =
            serde_json::from_str(snapshot.column_notes()?).unwrap_or_default();
        let (mut own, other) = match (sets.pop().unwrap_or_default(), sets.pop()) {
            (only, None) => return Ok(only),
            (members, Some(items)) if is_audience => (members, items),
            // Both sets share their coordinates, which the audience's file may be the first to name.
            (members, Some(items)) => (Packed { axes: members.axes.clone(), ..items }, members),
        };
        // A column such as `user_id` is no key of items that came with `item_id`.
        let is_foreign = |name: &String| {
            id_rank(name) != Some(0) && own.id.as_ref().is_some_and(|id| id != name)
        };
        own.left_out.extend(other.id.filter(is_foreign));
        Ok(own)
    }

    /// What holds for a table of these `columns`. The store's own export has its ids and labels under those names,
    /// wherever they came from.
    pub(super) fn for_table(&self, columns: &[Profile]) -> Packed {
        let has_labels = columns.iter().any(|own| own.name == "label");
        let is_export = is_like_export(columns)
            && (has_labels || self.label.is_none())
            && !(self.is_like_export
                && self.left_out.iter().any(|name| name == "id" || name == "label"));
        if is_export { self.axes_alone() } else { self.clone() }
    }
}

pub(super) fn is_like_export(columns: &[Profile]) -> bool {
    let is_exported =
        |own: &Profile| ["label", "vector"].contains(&&*own.name) || stem(&own.name) == Some("x");
    matches!(columns, [first, rest @ ..] if first.name == "id" && first.kind == Kind::Number && rest.iter().all(is_exported))
}
