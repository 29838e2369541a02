//! The items or the members of a snapshot, for the commands that take `--audience`.

use std::path::Path;

use anyhow::{Result, ensure};
use hrnn::{Id, NumberLabels, Snapshot};

use crate::input::Known;
use crate::output::counted;

/// Either the items or the members. In a store without an audience they are the same vectors.
#[derive(Clone, Copy)]
pub(super) struct Set<'a> {
    pub(super) snapshot: &'a Snapshot,
    is_audience: bool,
}

impl<'a> Set<'a> {
    pub(super) fn items(snapshot: &'a Snapshot) -> Set<'a> {
        Set { snapshot, is_audience: false }
    }

    pub(super) fn members(snapshot: &'a Snapshot) -> Set<'a> {
        Set { snapshot, is_audience: true }
    }

    /// The set that the flag `--audience`, or its absence, names in the store at `path`.
    pub(super) fn named(snapshot: &'a Snapshot, is_audience: bool, path: &Path) -> Result<Set<'a>> {
        ensure!(
            !is_audience || snapshot.has_audience(),
            "{} has no audience: leave out --audience, or pack a new store with it",
            path.display()
        );
        Ok(Set { snapshot, is_audience })
    }

    /// What a message calls one of these vectors.
    pub(super) fn noun(self) -> &'static str {
        match (self.snapshot.has_audience(), self.is_audience) {
            (false, _) => "vector",
            (true, false) => "item",
            (true, true) => "member",
        }
    }

    /// What the store remembers of the table that this set was packed from.
    pub(super) fn known(self) -> Known {
        Known::of(self.snapshot, self.is_audience)
    }

    pub(super) fn len(self) -> usize {
        if self.is_audience { self.snapshot.audience().len() } else { self.snapshot.len() }
    }

    pub(super) fn number_labels(self) -> hrnn::Result<NumberLabels> {
        let snapshot = self.snapshot;
        if self.is_audience {
            snapshot.audience().number_labels()
        } else {
            snapshot.number_labels()
        }
    }

    pub(super) fn parts_of(self, label: &str) -> hrnn::Result<Vec<Id>> {
        let snapshot = self.snapshot;
        if self.is_audience {
            snapshot.audience().parts_of(label)
        } else {
            snapshot.parts_of(label)
        }
    }

    pub(super) fn has_labels(self) -> bool {
        let snapshot = self.snapshot;
        if self.is_audience { snapshot.audience().has_labels() } else { snapshot.has_labels() }
    }

    pub(super) fn ids(self) -> hrnn::Result<Vec<Id>> {
        if self.is_audience { self.snapshot.audience().ids() } else { self.snapshot.ids() }
    }

    pub(super) fn label(self, id: Id) -> hrnn::Result<Option<&'a str>> {
        match (self.has_labels(), self.is_audience) {
            (false, _) => Ok(None),
            (true, false) => self.snapshot.label(id),
            (true, true) => self.snapshot.audience().label(id),
        }
    }

    pub(super) fn id_of(self, label: &str) -> hrnn::Result<Option<Id>> {
        if self.is_audience {
            self.snapshot.audience().id_of(label)
        } else {
            self.snapshot.id_of(label)
        }
    }

    /// The vector with this id, or an empty slice if there is none.
    pub(super) fn vector(self, id: Id) -> hrnn::Result<&'a [f32]> {
        let snapshot = self.snapshot;
        let found = if self.is_audience { snapshot.audience().get(id) } else { snapshot.get(id) };
        Ok(found?.unwrap_or_default())
    }
}

/// What a store holds: `5 vectors`, or `5 items and 2 members`.
pub(super) fn contents(vectors: usize, audience: Option<usize>) -> String {
    match audience {
        Some(members) => format!("{} and {}", counted(vectors, "item"), counted(members, "member")),
        None => counted(vectors, "vector"),
    }
}
