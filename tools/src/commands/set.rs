//! The items or the members of a snapshot, for the commands that take `--audience`.

use std::borrow::Cow;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use hrnn::{Attribute, Filter, Id, NumberLabels, Snapshot, Value};

use crate::input::Known;
use crate::output::{Shown, counted};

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

    pub(super) fn attributes(self) -> hrnn::Result<&'a [Attribute]> {
        if self.is_audience {
            self.snapshot.audience().attributes()
        } else {
            self.snapshot.attributes()
        }
    }

    /// The value of each attribute, or none if no vector has this id.
    pub(super) fn values(self, id: Id) -> hrnn::Result<Vec<Value>> {
        let snapshot = self.snapshot;
        let found =
            if self.is_audience { snapshot.audience().values(id) } else { snapshot.values(id) };
        Ok(found?.unwrap_or_default())
    }

    pub(super) fn ids_where(self, filter: &Filter) -> hrnn::Result<Vec<Id>> {
        let snapshot = self.snapshot;
        if self.is_audience {
            snapshot.audience().ids_where(filter)
        } else {
            snapshot.ids_where(filter)
        }
    }

    /// The attributes with these `names`, for the flag `--show`.
    pub(super) fn shown(self, names: &[String]) -> Result<Shown<'a>> {
        let attributes = if names.is_empty() { &[] } else { self.attributes()? };
        let find = |name: &String| {
            let exact = attributes.iter().position(|own| own.name == name.trim());
            exact
                .or_else(|| {
                    attributes
                        .iter()
                        .position(|own| own.name.to_lowercase() == name.trim().to_lowercase())
                })
                .with_context(|| {
                    format!(
                        "--show names {name:?}, and the attributes of each {} are: {}",
                        self.noun(),
                        listed(attributes)
                    )
                })
        };
        let places: Vec<usize> = names.iter().map(find).collect::<Result<_>>()?;
        let names = places.iter().map(|&place| &*attributes[place].name).collect();
        let values = move |id| {
            let all = if places.is_empty() { Vec::new() } else { self.values(id)? };
            Ok(places.iter().map(|&place| all[place].clone()).collect())
        };
        Ok(Shown { names, values: Box::new(values) })
    }

    /// The vector with this id, or an empty slice if there is none.
    pub(super) fn vector(self, id: Id) -> hrnn::Result<Cow<'a, [f32]>> {
        let snapshot = self.snapshot;
        let found =
            if self.is_audience { snapshot.audience().vector(id) } else { snapshot.vector(id) };
        Ok(found?.unwrap_or_default())
    }
}

/// Each of `attributes` with its type, for a message.
pub(super) fn listed(attributes: &[Attribute]) -> String {
    let each: Vec<String> =
        attributes.iter().map(|own| format!("{:?} ({})", own.name, own.kind)).collect();
    if each.is_empty() { "none".to_owned() } else { each.join(", ") }
}

/// What a store holds: `5 vectors`, or `5 items and 2 members`.
pub(super) fn contents(vectors: usize, audience: Option<usize>) -> String {
    match audience {
        Some(members) => format!("{} and {}", counted(vectors, "item"), counted(members, "member")),
        None => counted(vectors, "vector"),
    }
}
