//! Finds the vectors that a column of a table names, in a store or in the input of a pack.
//!
//! As on the command line, whole numbers are ids unless they may be meant as labels.

use std::collections::{HashMap, HashSet};

use anyhow::{Result, bail, ensure};
use hrnn::{Id, KeyType, Parts};

use super::named::may_be_label;
use super::set::Set;
use crate::input::{IdType, Matrix, SideTable, WrittenId, as_id};

/// One set's vectors, by their ids and labels.
pub(super) trait Keyed {
    fn has_labels(&self) -> bool;

    fn has_id(&self, id: Id) -> Result<bool>;

    /// The vector with this label, and its parts if it names those.
    fn labelled(&self, label: &str) -> Result<Vec<Id>>;

    /// Whether these numbers are ids or labels. `None` if they may be either.
    fn reading(&self, numbers: &[WrittenId]) -> Result<Option<IdType>>;
}

pub(super) struct KeyColumn<'a> {
    pub(super) table: &'a SideTable,
    pub(super) keys: Vec<String>,
    pub(super) noun: &'a str,
    /// What the user gave the flag `type_flag`.
    pub(super) id_type: Option<IdType>,
    pub(super) type_flag: &'a str,
    pub(super) is_missing_ok: bool,
}

/// The ids that each row names.
#[derive(Default)]
pub(super) struct NamedIds {
    ids: Vec<Id>,
    ends: Vec<usize>,
}

impl NamedIds {
    pub(super) fn each(&self) -> impl Iterator<Item = &[Id]> {
        [0].iter().chain(&self.ends).zip(&self.ends).map(|(&start, &end)| &self.ids[start..end])
    }
}

impl KeyColumn<'_> {
    pub(super) fn ids(&self, set: &impl Keyed) -> Result<NamedIds> {
        let KeyColumn { table, keys, noun, type_flag, .. } = self;
        // pandas writes whole numbers so, once their column has had a gap.
        let number = |key: &String| key.strip_suffix(".0").unwrap_or(key).parse::<WrittenId>().ok();
        let numbers: Option<Vec<WrittenId>> =
            keys.iter().filter(|key| !key.is_empty()).map(number).collect();
        let id_type = match (self.id_type, &numbers) {
            (Some(id_type), _) => id_type,
            _ if !set.has_labels() => IdType::Number,
            (None, None) => IdType::Text,
            (None, Some(numbers)) => match set.reading(numbers)? {
                Some(id_type) => id_type,
                None => bail!(
                    "each {noun} may be named by an id or a label, since labels are numbers too: add \
                     `{type_flag} number` for ids, or `{type_flag} text` for labels"
                ),
            },
        };
        let mut named = NamedIds::default();
        for (row, key) in keys.iter().enumerate() {
            let (before, origin) = (named.ids.len(), || table.origin(row));
            ensure!(!key.is_empty(), "{} names no {noun}", origin());
            match (id_type, number(key)) {
                (IdType::Text, _) => named.ids.extend(set.labelled(key)?),
                (_, Some(WrittenId { id, .. })) => named.ids.extend(set.has_id(id)?.then_some(id)),
                (_, None) => {
                    bail!("{} has the {noun} {key:?}, and an id is a whole number", origin())
                }
            }
            let what = if id_type == IdType::Text { "label" } else { "id" };
            ensure!(
                self.is_missing_ok || named.ids.len() > before,
                "{} names the {what} {key:?}, which no {noun} has: mend it, or add `--missing-ok` to pass over such rows",
                origin()
            );
            named.ends.push(named.ids.len());
        }
        Ok(named)
    }
}

/// A set of a store, with what its schema says.
pub(super) struct Stored<'a> {
    set: Set<'a>,
    schema: hrnn::Schema,
}

impl<'a> Stored<'a> {
    pub(super) fn new(set: Set<'a>) -> Stored<'a> {
        Stored { set, schema: set.known().schema }
    }
}

impl Keyed for Stored<'_> {
    fn has_labels(&self) -> bool {
        self.set.has_labels()
    }

    fn has_id(&self, id: Id) -> Result<bool> {
        Ok(!self.set.vector(id)?.is_empty())
    }

    fn labelled(&self, label: &str) -> Result<Vec<Id>> {
        let mut ids = if self.schema.parts == Some(Parts::One) {
            Vec::new()
        } else {
            self.set.parts_of(label)?
        };
        ensure!(
            ids.is_empty() || self.schema.parts.is_some(),
            "other labels are numbered after {label:?}, and it may name those too: name each by its id"
        );
        ids.extend(self.set.id_of(label)?);
        Ok(ids)
    }

    fn reading(&self, numbers: &[WrittenId]) -> Result<Option<IdType>> {
        for number in numbers {
            if may_be_label(self.set, &self.schema, number)? {
                return Ok(None);
            }
        }
        Ok(Some(IdType::Number))
    }
}

/// A set that is about to be packed.
pub(super) struct Packing<'a> {
    matrix: &'a Matrix,
    /// `None` if they are the numbers of the rows.
    ids: Option<HashSet<Id>>,
    by_label: HashMap<&'a str, Vec<Id>>,
}

impl<'a> Packing<'a> {
    pub(super) fn new(matrix: &'a Matrix) -> Packing<'a> {
        let mut by_label = HashMap::<&str, Vec<Id>>::new();
        for (row, label) in (0..matrix.len()).filter_map(|row| Some((row, matrix.label(row)?))) {
            let key = Parts::key_of(label).filter(|_| matrix.schema.parts == Some(Parts::All));
            let id = matrix.ids.as_ref().map_or(row as Id, |ids| ids[row]);
            key.into_iter()
                .chain([label])
                .for_each(|name| by_label.entry(name).or_default().push(id));
        }
        Packing {
            matrix,
            ids: matrix.ids.as_ref().map(|ids| ids.iter().copied().collect()),
            by_label,
        }
    }
}

impl Keyed for Packing<'_> {
    fn has_labels(&self) -> bool {
        self.matrix.has_labels()
    }

    fn has_id(&self, id: Id) -> Result<bool> {
        Ok(self.ids.as_ref().map_or(id < self.matrix.len() as Id, |ids| ids.contains(&id)))
    }

    fn labelled(&self, label: &str) -> Result<Vec<Id>> {
        Ok(self.by_label.get(label).cloned().unwrap_or_default())
    }

    /// The user has seen no ids yet but the input's own.
    fn reading(&self, _: &[WrittenId]) -> Result<Option<IdType>> {
        let is_other_number = |(label, ids): (&&str, &Vec<Id>)| {
            label.bytes().all(|byte| byte.is_ascii_digit())
                && as_id(label).is_none_or(|id| *ids != [id])
        };
        Ok(match self.matrix.schema.key_type {
            Some(KeyType::Text) => Some(IdType::Text),
            _ if self.by_label.iter().any(is_other_number) => None,
            _ => Some(IdType::Number),
        })
    }
}
