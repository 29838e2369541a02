//! Invents what a workload writes, and keeps the timelines of what it was promised.

use hrnn::{Batch, Columns, Id, Result, Vectors};

use crate::details::{self, Details};
use crate::timeline::{Contents, DIMENSION, MEMBER, Stored, Timeline};

pub(crate) struct Book {
    pub(crate) random: fastrand::Rng,
    /// Of the store and of its backup.
    pub(crate) timelines: [Timeline; 2],
    pub(crate) has_audience: bool,
    /// How many vectors have been made.
    pub(crate) invented: Id,
}

/// The vectors of one set, as the library takes them.
pub(crate) struct Table {
    values: Vec<f32>,
    ids: Vec<Id>,
    labels: Vec<String>,
    columns: Columns,
}

impl Table {
    pub(crate) fn of_sets(contents: &Contents, has_audience: bool) -> [Table; 2] {
        [0, 1].map(|set| {
            let rows = || contents.range(set * MEMBER..(set + 1) * MEMBER);
            let details = Vec::from_iter(rows().map(|(_, stored)| stored.details.clone()));
            Table {
                values: rows().flat_map(|(_, stored)| stored.vector.clone()).collect(),
                ids: rows().map(|(key, _)| key % MEMBER).collect(),
                labels: rows()
                    .map(|(_, stored)| stored.label.clone().unwrap_or_default())
                    .collect(),
                columns: if has_audience {
                    details::columns(&details, set == 1)
                } else {
                    Columns::new()
                },
            }
        })
    }

    pub(crate) fn vectors(&self) -> Result<Vectors<'_>> {
        Vectors::new(&self.values, DIMENSION)?
            .ids(&self.ids)?
            .labels(&self.labels)?
            .columns(&self.columns)
    }
}

/// The ids of those `keys` that are of the items (0) or the members (1).
pub(crate) fn ids_in(set: Id, keys: &[Id]) -> Vec<Id> {
    keys.iter().filter(|&key| key / MEMBER == set).map(|key| key % MEMBER).collect()
}

type Update<'a> = fn(Batch<'a>, [Id; 1], &Columns) -> Batch<'a>;

impl Book {
    pub(crate) fn invent(&mut self, ids: impl Iterator<Item = Id>) -> Contents {
        let Book { random, has_audience, .. } = self;
        let mut stored = |id| Stored {
            vector: vec![random.f32(), random.f32()],
            label: random.bool().then(|| format!("{id}: {}", random.u32(..))),
            details: if *has_audience {
                Details::random(random, id >= MEMBER)
            } else {
                Details::default()
            },
        };
        ids.map(|id| (id, stored(id))).collect()
    }

    /// Makes some members exclude an item, and returns those pairs.
    pub(crate) fn exclude_some(&mut self, contents: &mut Contents) -> Vec<(Id, Id)> {
        let items = Vec::from_iter(contents.range(..MEMBER).map(|(&id, _)| id));
        let pair = |(key, member): (&Id, &mut Stored)| {
            let item = *self.random.choice(&items).filter(|_| self.random.bool())?;
            member.details.excluded.insert(item).then_some((key % MEMBER, item))
        };
        contents.range_mut(MEMBER..).filter_map(pair).collect()
    }

    /// Adds to `batch` an update of an item and of a member, new exclusions, and the end of one.
    pub(crate) fn amend<'a>(&mut self, contents: &mut Contents, mut batch: Batch<'a>) -> Batch<'a> {
        for (set, update) in [(0, Batch::update as Update<'a>), (1, Batch::update_members)] {
            let rows = Vec::from_iter(contents.range_mut(set * MEMBER..(set + 1) * MEMBER));
            let Some((key, Stored { details, .. })) = self.random.choice(rows) else { continue };
            *details = Details {
                excluded: details.excluded.clone(),
                ..Details::random(&mut self.random, set == 1)
            };
            batch = update(
                batch,
                [key % MEMBER],
                &details::columns(std::slice::from_ref(details), set == 1),
            );
        }
        batch = batch.exclude(self.exclude_some(contents));
        let undo = |(key, member): (&Id, &mut Stored)| {
            Some((key % MEMBER, member.details.excluded.pop_first()?))
        };
        batch.undo_exclude(contents.range_mut(MEMBER..).find_map(undo))
    }

    pub(crate) fn invent_new(&mut self, count: Id) -> Contents {
        self.invented += count;
        // The sets take turns, and so have ids in common.
        let sets = 1 + Id::from(self.has_audience);
        self.invent((self.invented - count..self.invented).map(|n| n / sets + n % sets * MEMBER))
    }
}
