//! Finds the stored vectors that a user names, on the command line or in a file.
//!
//! A whole number is an id, unless it may be meant as a label. Then the user is asked.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use hrnn::{Id, KeyType, NumberLabels, Parts, Schema};

use super::set::Set;
use crate::input::{IdType, List, ListColumn, Role, WrittenId};

/// Stored vectors, as the library takes them.
pub(super) enum Names {
    Ids(Vec<Id>),
    Labels(Vec<String>),
}

/// Looks names up in one set.
#[derive(Clone, Copy)]
pub(super) struct Lookup<'a> {
    pub(super) set: Set<'a>,
    pub(super) id_type: Option<IdType>,
    /// What the flags for a file start with: `--` or `--among-`.
    pub(super) flag_prefix: &'a str,
    /// What the user gave those flags.
    pub(super) column: Option<&'a str>,
    pub(super) header: Option<bool>,
}

impl Lookup<'_> {
    fn list(self, path: &Path, role: Role) -> Result<List> {
        let Lookup { flag_prefix, column: wanted, header, .. } = self;
        let (known, flag) = (&self.set.known(), &format!("{flag_prefix}column"));
        List::read(path, ListColumn { role, flag, wanted, header, known }, None)
    }

    /// What whole numbers name. An error also mentions `label_flag`, which takes labels.
    pub(super) fn numbers(self, written: &[WrittenId], label_flag: &str) -> Result<Names> {
        if self.id_type == Some(IdType::Text) {
            return Ok(Names::Labels(written.iter().map(WrittenId::text).collect()));
        }
        let schema = self.set.known().schema;
        for number in written.iter().filter(|_| self.id_type.is_none()) {
            if may_be_label(self.set, &schema, number)? {
                bail!(
                    "{} may be an id or a label, since labels in this store are numbers too: add `--id-type number` \
                     for ids, or `--id-type text` for labels, as {label_flag} takes them",
                    number.text()
                );
            }
        }
        Ok(Names::Ids(written.iter().map(|written| written.id).collect()))
    }

    /// What a file of ids names.
    pub(super) fn ids(self, path: &Path, label_flag: &str) -> Result<Names> {
        if self.id_type == Some(IdType::Text) {
            return self.labels_of(&self.list(path, Role::Keys)?);
        }
        let list = self.list(path, Role::Ids)?;
        ensure!(
            !(list.has_labels && self.set.has_labels())
                || self.column.is_some()
                || self.id_type.is_some(),
            "the column of {} holds labels: give the file to {label_flag}",
            path.display()
        );
        self.numbers_of(&list, &list.ids().with_context(|| no_ids(path))?, label_flag)
    }

    /// The labels in a file, stored or not.
    pub(super) fn labels(self, path: &Path) -> Result<Names> {
        self.labels_of(&self.list(path, Role::StoredLabels)?)
    }

    /// What a file of ids or labels names.
    pub(super) fn either(self, path: &Path) -> Result<Names> {
        let (set, list) = (self.set, self.list(path, Role::Keys)?);
        let written = list.ids().with_context(|| no_ids(path));
        let are_ids = match (&written, self.id_type) {
            (_, Some(id_type)) => id_type == IdType::Number,
            _ if !set.has_labels() => true,
            // An id has no zeros in front.
            (Ok(written), _) if written.iter().any(|number| number.padded.is_some()) => {
                !list.has_labels && set.number_labels()? == NumberLabels::None
            }
            (Ok(written), _) => !written.is_empty() && !list.has_labels,
            (Err(_), _) => false,
        };
        if are_ids {
            self.numbers_of(&list, &written?, "--among-labels")
        } else {
            self.labels_of(&list)
        }
    }

    fn numbers_of(self, list: &List, written: &[WrittenId], label_flag: &str) -> Result<Names> {
        let id_type = self.id_type.or(list.has_own_ids.then_some(IdType::Number));
        Lookup { id_type, ..self }.numbers(written, label_flag)
    }

    /// The labels in `list`. Spaces around one are trimmed, unless a stored label has them, as a
    /// tokeniser's words may.
    fn labels_of(self, list: &List) -> Result<Names> {
        let mut labels = Vec::new();
        for text in list.texts().filter(|text| !text.is_empty()) {
            let trimmed = text.trim_ascii();
            let label =
                if trimmed != text && self.set.id_of(text)?.is_some() { text } else { trimmed };
            labels.extend((!label.is_empty()).then(|| label.to_owned()));
        }
        Ok(Names::Labels(labels))
    }
}

impl Names {
    /// Turns labels into ids, where a flag says what their `parts` are. Otherwise the library goes by
    /// the store's schema.
    pub(super) fn with_parts(
        self,
        set: Set<'_>,
        parts: Option<Parts>,
        is_missing_ok: bool,
    ) -> Result<Names> {
        let (Names::Labels(labels), Some(parts)) = (&self, parts) else { return Ok(self) };
        let mut ids = Vec::new();
        for label in labels {
            let before = ids.len();
            ids.extend(set.id_of(label)?);
            ids.extend(if parts == Parts::All { set.parts_of(label)? } else { Vec::new() });
            ensure!(
                is_missing_ok || ids.len() > before,
                "no {} has the label {label:?}",
                set.noun()
            );
        }
        ids.sort_unstable();
        ids.dedup();
        Ok(Names::Ids(ids))
    }
}

fn no_ids(path: &Path) -> String {
    format!("cannot read the ids in {}", path.display())
}

/// Whether a number may be meant as a label, and would then name another vector than as an id, or
/// none.
pub(super) fn may_be_label(set: Set<'_>, schema: &Schema, number: &WrittenId) -> Result<bool> {
    let labels = set.number_labels()?;
    if labels == NumberLabels::None {
        return Ok(false);
    }
    Ok(match (set.id_of(&number.text())?, schema.key_type) {
        (Some(holder), _) => holder != number.id,
        _ if number.padded.is_some() => true,
        (None, Some(key_type)) => key_type == KeyType::Text,
        (None, None) => labels == NumberLabels::Many,
    })
}
