//! How a caller names a stored vector, and the checks that a name means just what it seems to.

use super::Snapshot;
use crate::delta::View;
use crate::error::{Error, Result};
use crate::labels::Parts;
use crate::query::{Index, Named};
use crate::row::{Id, Row};
use crate::set::Set;

/// Names a stored vector. An [`Id`] and a `&str` both convert into one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Name<'a> {
    /// By its id.
    Id(Id),
    /// By its label.
    Label(&'a str),
}

impl From<Id> for Name<'_> {
    fn from(id: Id) -> Self {
        Name::Id(id)
    }
}

impl<'a> From<&'a str> for Name<'a> {
    fn from(label: &'a str) -> Self {
        Name::Label(label)
    }
}

impl Name<'_> {
    pub(super) fn unknown(self) -> Error {
        match self {
            Name::Id(id) => Error::UnknownId { id, in_audience: false },
            Name::Label(label) => {
                Error::UnknownLabel { label: label.to_owned(), in_audience: false }
            }
        }
    }
}

/// Refuses `label` if there are `parts` that it may or may not mean.
pub(super) fn refuse_parts(view: &View, label: &str, parts: &[Row]) -> Result<()> {
    let Some(&first) = parts.first() else { return Ok(()) };
    Err(Error::AmbiguousLabel {
        label: label.to_owned(),
        parts: parts.len(),
        example: view.label(first)?.to_owned(),
        in_audience: false,
    })
}

impl Snapshot {
    /// The one row that `name` means.
    pub(super) fn row(&self, set: Set, name: Name<'_>) -> Result<Row> {
        let view = &self.state.view;
        let find = || match name {
            Name::Id(id) => view.find_id(set, id),
            Name::Label(label) => {
                refuse_parts(view, label, &view.possible_parts(set, label)?)?;
                view.find_label(set, label)
            }
        };
        find().and_then(|row| row.ok_or_else(|| name.unknown())).map_err(|error| error.about(set))
    }

    /// Refuses a filter if none of its ids is stored, or if one of its labels is not stored or is
    /// ambiguous. Returns whether its labels name their parts too.
    pub(super) fn check_filter(&self, set: Set, named: Named<'_>) -> Result<bool> {
        let view = &self.state.view;
        let mut found = named.ids.iter().filter_map(|&id| view.find_id(set, id).transpose());
        if let (Some(&first), false) = (named.ids.first(), named.is_missing_ok) {
            found.next().ok_or_else(|| Name::Id(first).unknown())??;
        }
        let mut names_parts = false;
        for label in named.labels {
            let mut parts = view.possible_parts(set, label)?;
            if !parts.is_empty() && view.schema(set)?.parts == Some(Parts::All) {
                names_parts = true;
                continue;
            }
            let is_named = |part: &str| named.labels.binary_search_by(|l| (**l).cmp(part)).is_ok();
            parts.retain(|&part| !view.label(part).is_ok_and(is_named));
            refuse_parts(view, label, &parts)?;
            if !named.is_missing_ok && view.find_label(set, label)?.is_none() {
                return Err(Name::Label(label).unknown());
            }
        }
        Ok(names_parts)
    }
}
