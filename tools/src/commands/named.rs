//! Finds the stored vectors that a user names, on the command line or in a file.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use hrnn::Id;

use super::keys::{SAMPLED_IDS, labelled_as};
use super::set::Set;
use crate::input::{List, ListColumn, Role, WrittenId};
use crate::output::{counted, note};

/// Looks names up in one set.
#[derive(Clone, Copy)]
pub(super) struct Lookup<'a> {
    pub(super) set: Set<'a>,
    /// The flag that names the column of a table, and what the user gave it.
    pub(super) column_flag: &'a str,
    pub(super) column: Option<&'a str>,
}

impl Lookup<'_> {
    fn list(self, path: &Path, role: Role) -> Result<List> {
        let column_notes = &self.set.column_notes()?;
        List::read(
            path,
            ListColumn { role, flag: self.column_flag, wanted: self.column, column_notes },
            None,
        )
    }

    /// The ids in a file. An error suggests `label_flag`, the flag that would take them as labels.
    pub(super) fn ids(self, path: &Path, label_flag: &str) -> Result<Vec<Id>> {
        let list = self.list(path, Role::Ids)?;
        ensure!(
            !(list.has_labels && self.set.has_labels()) || self.column.is_some(),
            "the column of {} holds labels: give the file to {label_flag}",
            path.display()
        );
        checked(self.set, &list.ids().with_context(|| no_ids(path))?, label_flag)
    }

    /// The labels in a file, stored or not.
    pub(super) fn labels(self, path: &Path) -> Result<Vec<String>> {
        self.labels_of(&self.list(path, Role::StoredLabels)?)
    }

    /// The labels in `list`. Spaces around one are trimmed, unless a stored label has them, as a
    /// tokeniser's words may.
    fn labels_of(self, list: &List) -> Result<Vec<String>> {
        let mut labels = Vec::new();
        for text in list.texts().filter(|text| !text.is_empty()) {
            let trimmed = text.trim_ascii();
            let label =
                if trimmed != text && self.set.id_of(text)?.is_some() { text } else { trimmed };
            labels.extend((!label.is_empty()).then(|| label.to_owned()));
        }
        Ok(labels)
    }

    /// The ids of the vectors in a file of ids or labels.
    pub(super) fn either(self, path: &Path) -> Result<Vec<Id>> {
        let (set, list) = (self.set, self.list(path, Role::Keys)?);
        let written = list.ids().with_context(|| no_ids(path));
        let are_ids = match &written {
            _ if !set.has_labels() => true,
            Ok(written) => {
                !list.has_labels && !written.is_empty() && padded(set, written)?.is_none()
            }
            Err(_) => false,
        };
        if are_ids {
            return checked(set, &written?, "--among-labels");
        }
        match (stored(set, &self.labels_of(&list)?)?, written) {
            (ids, Err(error)) if ids.is_empty() => {
                Err(error.context("none of its lines is a stored label"))
            }
            (ids, _) => Ok(ids),
        }
    }
}

fn no_ids(path: &Path) -> String {
    format!("cannot read the ids in {}", path.display())
}

/// Finds a number with leading zeros, such as `007`, that is probably meant as a label: it is a
/// stored label, or stored labels are written that way.
fn padded<'a>(set: Set<'_>, written: &'a [WrittenId]) -> Result<Option<&'a str>> {
    let mut padded = written.iter().filter_map(|written| written.padded.as_deref()).peekable();
    let Some(&first) = padded.peek() else { return Ok(None) };
    for text in padded {
        if set.id_of(text)?.is_some() {
            return Ok(Some(text));
        }
    }
    for id in 0..SAMPLED_IDS {
        if let Some(Ok(WrittenId { padded: Some(_), .. })) = set.label(id)?.map(str::parse) {
            return Ok(Some(first));
        }
    }
    Ok(None)
}

/// Returns the ids in `written`. It refuses one that is probably a label (see [`padded`]), and
/// warns if one is also another vector's label.
pub(super) fn checked(set: Set<'_>, written: &[WrittenId], label_flag: &str) -> Result<Vec<Id>> {
    if let Some(text) = padded(set, written)? {
        bail!(
            "{text} is written as this store's labels are: {label_flag} names labels, and an id has no zeros in front"
        );
    }
    for &WrittenId { id, .. } in written.iter().filter(|_| set.has_labels()) {
        if let Some(holder) = labelled_as(set, id)? {
            note(format_args!(
                "warning: {id} is taken as an id, and is also the label of the id {holder}: {label_flag} names labels"
            ));
            break;
        }
    }
    Ok(written.iter().map(|written| written.id).collect())
}

/// The ids of those `labels` that are stored.
pub(super) fn stored(set: Set<'_>, labels: &[String]) -> Result<Vec<Id>> {
    let ids = labels.iter().filter_map(|label| set.id_of(label).transpose());
    let ids: Vec<Id> = ids.collect::<hrnn::Result<_>>()?;
    if ids.len() < labels.len() {
        let unknown = counted(labels.len() - ids.len(), "label");
        note(format_args!("passed over {unknown} that no {} has", set.noun()));
    }
    Ok(ids)
}
