//! The attributes and searches of the workloads' stores. Only those with an audience have any.

use std::collections::BTreeSet;

use fastrand::Rng;
use hrnn::{Columns, Filter, Id, Snapshot, Type, Value};

pub(crate) const SHELF: &str = "shelf";

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Details {
    /// An attribute of items and of members.
    pub(crate) shelf: Option<i64>,
    /// The one shelf whose items a member ranks.
    pub(crate) wanted: Option<i64>,
    pub(crate) k: Option<usize>,
    pub(crate) excluded: BTreeSet<Id>,
}

impl Details {
    /// Without exclusions.
    pub(crate) fn random(random: &mut Rng, is_member: bool) -> Details {
        let mut shelf = || Some(random.i64(0..3)).filter(|&shelf| shelf < 2);
        let (shelf, wanted) = (shelf(), shelf().filter(|_| is_member));
        Details {
            shelf,
            wanted,
            k: (is_member && random.bool()).then_some(1),
            excluded: BTreeSet::new(),
        }
    }

    pub(crate) fn of_item(snapshot: &Snapshot, id: Id) -> hrnn::Result<Details> {
        Ok(Details { shelf: shelf(&snapshot.values(id)?.unwrap()), ..Details::default() })
    }

    pub(crate) fn of_member(snapshot: &Snapshot, id: Id) -> hrnn::Result<Details> {
        let search = snapshot.audience().search(id)?.unwrap();
        let wanted = |own: Filter| {
            (0..2).find(|&shelf| filter(shelf).to_string() == own.to_string()).unwrap()
        };
        Ok(Details {
            shelf: shelf(&snapshot.audience().values(id)?.unwrap()),
            wanted: search.filter.map(wanted),
            k: search.k,
            excluded: search.excluded.into_iter().collect(),
        })
    }

    /// Whether this member may rank an item. A query has no `id`.
    pub(crate) fn admits(&self, id: Option<Id>, shelf: Option<i64>) -> bool {
        (self.wanted.is_none() || self.wanted == shelf)
            && !id.is_some_and(|id| self.excluded.contains(&id))
    }
}

fn shelf(values: &[Value]) -> Option<i64> {
    (0..2).find(|&shelf| values == [shelf.into()])
}

fn filter(shelf: i64) -> Filter {
    Filter::bind("shelf = ?", &[shelf.into()]).unwrap()
}

pub(crate) fn columns(rows: &[Details], are_members: bool) -> Columns {
    let columns = Columns::new().attribute(SHELF, Type::Integer, rows.iter().map(|row| row.shelf));
    match are_members {
        true => columns
            .filters(rows.iter().map(|row| row.wanted.map(filter)))
            .ks(rows.iter().map(|row| row.k)),
        false => columns,
    }
}
