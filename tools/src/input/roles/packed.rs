//! What a store remembers of the table that a set was packed from, so that a later file's columns get the same roles.

use hrnn::Snapshot;
use serde::{Deserialize, Serialize};

/// Columns by name. Those of a table without a header are not remembered.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Packed {
    /// The coordinates in order, in lower case.
    pub(in crate::input) axes: Vec<String>,
    pub(in crate::input) id: Option<String>,
    pub(in crate::input) label: Option<String>,
    /// A flag named the labels, so they stay the labels beside ids that are text.
    pub(in crate::input) is_label_asked: bool,
    /// The columns that looked like ids or labels, and were not taken.
    pub(in crate::input) left_out: Vec<String>,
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
        // Both sets share their coordinates, which the audience's file may be the first to name.
        let last = sets.pop().unwrap_or_default();
        let items = sets.pop().filter(|_| !is_audience);
        Ok(items.map(|items| Packed { axes: last.axes.clone(), ..items }).unwrap_or(last))
    }
}
