//! The columns of an export that hold attributes, and members' filters and limits. They have the
//! names that a later insert looks for.

use anyhow::Result;
use hrnn::{Id, Type, Value};

use crate::commands::set::Set;
use crate::input::{ATTRIBUTE_PREFIX, DetailFlags, DetailRole};

pub(super) struct DetailColumn {
    /// In the store, and in the file.
    name: String,
    pub(super) heading: String,
    pub(super) kind: Type,
    role: DetailRole,
}

pub(super) fn columns(set: Set<'_>) -> Result<Vec<DetailColumn>> {
    let (known, mut columns) = (set.known(), Vec::new());
    let has_searches = set.snapshot.audience().has_searches();
    known.check_sound()?;
    for wanted in &known.details {
        let (kind, is_named) = match wanted.role {
            DetailRole::Attribute(kind) => (kind.unwrap_or(Type::Text), true),
            DetailRole::Filter => (Type::Text, known.schema.searches.filter.is_some()),
            DetailRole::K => (Type::Integer, known.schema.searches.k.is_some()),
            DetailRole::Within => (Type::Float, known.schema.searches.within.is_some()),
        };
        let name = wanted.name.to_lowercase();
        let is_axis = name.strip_prefix('x').is_some_and(|axis| axis.parse::<usize>().is_ok());
        let uses = known.details.iter().filter(|other| other.name.to_lowercase() == name).count();
        let is_taken = is_axis || uses > 1 || ["id", "label", "vector"].contains(&&*name);
        let prefix = if is_taken && matches!(wanted.role, DetailRole::Attribute(_)) {
            ATTRIBUTE_PREFIX
        } else {
            ""
        };
        let column = DetailColumn {
            name: wanted.name.clone(),
            heading: format!("{prefix}{}", wanted.name),
            kind,
            role: wanted.role,
        };
        columns.extend((is_named || has_searches).then_some(column));
    }
    Ok(columns)
}

/// The value in each of `columns` for the vector with this `id`.
pub(super) fn values(set: Set<'_>, columns: &[DetailColumn], id: Id) -> Result<Vec<Value>> {
    let mut values = if columns.is_empty() { Vec::new() } else { set.values(id)? };
    if values.len() < columns.len() {
        let search = set.snapshot.audience().search(id)?.unwrap_or_default();
        let value = |column: &DetailColumn| match column.role {
            DetailRole::Filter => search.filter.as_ref().map(ToString::to_string).into(),
            DetailRole::K => search.k.map(|k| k as i64).into(),
            _ => search.within.into(),
        };
        values.extend(columns[values.len()..].iter().map(value));
    }
    Ok(values)
}

/// The flags that make `pack` store these `columns` again. Each starts with `prefix`.
pub(super) fn flags(columns: &[DetailColumn], prefix: &str) -> String {
    let (mut attributes, mut flags) = (Vec::new(), String::new());
    for DetailColumn { name, kind, role, .. } in columns {
        match role {
            DetailRole::Attribute(_) => attributes.push(DetailFlags::spell(name, *kind)),
            DetailRole::Filter => flags += &format!(" {prefix}filter-column {}", for_shell(name)),
            DetailRole::K => flags += &format!(" {prefix}k-column {}", for_shell(name)),
            DetailRole::Within => flags += &format!(" {prefix}within-column {}", for_shell(name)),
        }
    }
    if attributes.is_empty() {
        flags
    } else {
        format!(" {prefix}attributes {}{flags}", for_shell(&attributes.join(",")))
    }
}

fn for_shell(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "_.,:".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', "'\\''")) }
}
