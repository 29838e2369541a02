//! Makes schemas from the *column notes* of format version 2.
//!
//! The notes name the columns of ids, labels and coordinates. They do not name a column of whole
//! vectors, or say whether labels were numbered as parts, so the schemas leave that unknown.

use miniserde::Deserialize;

use crate::schema::{KeySource, KeyType, Schema, VectorColumns};
use crate::set::{PerSet, Set};

#[derive(Clone, Deserialize)]
struct Notes {
    axes: Vec<String>,
    id: Option<String>,
    label: Option<String>,
    /// A flag named the labels. Ids that were text were then dropped, and the notes do not say so.
    is_label_asked: bool,
    left_out: Vec<String>,
    is_like_export: bool,
}

/// A store of version 1, or one that was packed from a matrix, has no `text`.
pub(crate) fn schemas_from_notes(text: &[u8], dimension: usize) -> PerSet<Schema> {
    let parsed = str::from_utf8(text).ok().and_then(|text| miniserde::json::from_str(text).ok());
    let sets: Vec<Notes> = parsed.unwrap_or_default();
    PerSet::new(|set: Set| {
        sets.get(set as usize)
            .map_or_else(Schema::default, |notes| schema(notes.clone(), dimension))
    })
}

fn schema(notes: Notes, dimension: usize) -> Schema {
    let key_type = match &notes.id {
        Some(_) if notes.id == notes.label => Some(KeyType::Text),
        Some(_) if !(notes.is_label_asked || notes.is_like_export) => Some(KeyType::Number),
        _ => None,
    };
    Schema {
        vectors: match notes.axes.len() == dimension {
            true => VectorColumns::Coordinates(notes.axes),
            false => VectorColumns::Unnamed,
        },
        ids: notes.id.map_or(KeySource::Unknown, KeySource::Column),
        labels: notes.label.map_or(KeySource::Unknown, KeySource::Column),
        key_type,
        left_out: notes.left_out,
        ..Schema::default()
    }
}
