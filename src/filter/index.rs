//! Finds the filters that a row may pass, and the rows that a filter may pass, without testing all.
//!
//! Both indexes rest on a filter's *guards*: some of its tests, at least one of which every passing
//! row passes. `a AND b` has the guards of whichever side is more selective, and `a OR b` those of
//! both. What a guard lets through is then tested with the whole filter.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::OnceLock;

use super::Predicate;
use super::node::{Comparison, Node, Test};
use crate::attribute::{Packed, Value, ValueRef};
use crate::row::Row;

/// The guards of `node` whose `cost` is least, as `of_test` makes them. `None` if it has none.
fn guards<'n, G>(
    node: &'n Node,
    of_test: &impl Fn(usize, &'n Test) -> Option<Vec<G>>,
    cost: &impl Fn(&G) -> usize,
) -> Option<Vec<G>> {
    let of_each = |nodes: &'n [Node]| nodes.iter().map(|node| guards(node, of_test, cost));
    match node {
        Node::Test(attribute, test) => of_test(*attribute, test),
        Node::All(nodes) => {
            of_each(nodes).flatten().min_by_key(|guards| guards.iter().map(cost).sum::<usize>())
        }
        Node::Any(nodes) => {
            Some(of_each(nodes).collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
        }
        Node::Constant(_) | Node::Not(_) => None,
    }
}

impl Test {
    /// The values of which a row must have one, if it is a test of equality.
    fn wanted(&self) -> Option<&[Value]> {
        match self {
            Test::Compare(Comparison::EQUAL, value) | Test::Contains(value) => {
                Some(std::slice::from_ref(value))
            }
            Test::In(values) => Some(values),
            _ => None,
        }
    }
}

/// The run of `sorted` for which `order` gives `Equal`.
fn equal_run<T>(sorted: &[T], order: impl Fn(&T) -> Ordering) -> &[T] {
    let rest = &sorted[sorted.partition_point(|entry| order(entry).is_lt())..];
    &rest[..rest.partition_point(|entry| order(entry).is_eq())]
}

/// Some distinct filters, by the values that their guards of equality want.
#[derive(Default)]
pub(crate) struct FilterIndex {
    pub(crate) filters: Vec<Predicate>,
    /// In order of attribute and value.
    guarded: Vec<Guard>,
    unguarded: Vec<u32>,
    /// The attributes that any of them reads.
    read: BTreeSet<usize>,
}

struct Guard {
    attribute: usize,
    value: Value,
    filter: u32,
}

impl Guard {
    #[inline]
    fn order(&self, attribute: usize, value: ValueRef<'_>) -> Ordering {
        self.attribute.cmp(&attribute).then_with(|| ValueRef::of(&self.value).order(value))
    }
}

impl FilterIndex {
    /// A value that few filters want is taken to be rare, and so to make the better guard.
    pub(crate) fn new(filters: Vec<Predicate>) -> FilterIndex {
        let sort = |guards: &mut Vec<Guard>| {
            guards.sort_by(|a, b| a.order(b.attribute, ValueRef::of(&b.value)));
        };
        let of_test = |filter: u32, attribute, test: &Test| {
            let guard = |value: &Value| Guard { attribute, value: value.clone(), filter };
            Some(test.wanted()?.iter().map(guard).collect::<Vec<Guard>>())
        };
        let (mut all, mut read) = (Vec::new(), BTreeSet::new());
        for (number, filter) in (0..).zip(&filters) {
            filter.each_attribute(|attribute| _ = read.insert(attribute));
            filter.root().each_test(&mut |attribute, test| {
                all.extend(of_test(number, attribute, test).into_iter().flatten())
            });
        }
        sort(&mut all);
        let cost = |guard: &Guard| {
            equal_run(&all, |other| other.order(guard.attribute, ValueRef::of(&guard.value))).len()
        };
        let (mut guarded, mut unguarded) = (Vec::new(), Vec::new());
        for (number, filter) in (0..).zip(&filters) {
            match guards(filter.root(), &|attribute, test| of_test(number, attribute, test), &cost)
            {
                Some(guards) => guarded.extend(guards),
                None => unguarded.push(number),
            }
        }
        sort(&mut guarded);
        FilterIndex { filters, guarded, unguarded, read }
    }

    pub(crate) fn reads(&self, attribute: usize) -> bool {
        self.read.contains(&attribute)
    }

    /// Calls `visit` with the position of each filter that `row` passes, at least once.
    pub(crate) fn each_passed(&self, row: Packed<'_>, visit: impl FnMut(usize)) {
        let values = row.iter().enumerate();
        let elements = values.flat_map(|(i, value)| value.elements().map(move |one| (i, one)));
        let guarded = elements.flat_map(|(attribute, value)| {
            equal_run(&self.guarded, move |guard| guard.order(attribute, value))
        });
        let numbers = guarded.map(|guard| guard.filter).chain(self.unguarded.iter().copied());
        numbers
            .map(|number| number as usize)
            .filter(|&i| self.filters[i].passes(row))
            .for_each(visit);
    }
}

/// Some rows with their attributes, and at first use in order of each attribute's value.
pub(crate) struct RowIndex<'a> {
    rows: &'a [(Row, Packed<'a>)],
    /// For each attribute, each value or text of a list, with its position in `rows`.
    sorted: Vec<OnceLock<Vec<(ValueRef<'a>, u32)>>>,
}

impl<'a> RowIndex<'a> {
    /// Sorts by the first so many `attributes`. With none, it tests every row.
    pub(crate) fn new(rows: &'a [(Row, Packed<'a>)], attributes: usize) -> RowIndex<'a> {
        RowIndex { rows, sorted: (0..attributes).map(|_| OnceLock::new()).collect() }
    }

    /// The rows that pass `filter`, in their order.
    pub(crate) fn passing(&self, filter: &Predicate) -> Vec<Row> {
        let if_passes = |&(row, values): &(Row, Packed<'_>)| filter.passes(values).then_some(row);
        let of_test = |attribute, test| self.runs(attribute, test);
        let Some(runs) = guards(filter.root(), &of_test, &|run| run.len()) else {
            return self.rows.iter().filter_map(if_passes).collect();
        };
        let mut positions: Vec<u32> = runs.into_iter().flatten().map(|entry| entry.1).collect();
        positions.sort();
        positions.dedup();
        positions.iter().filter_map(|&position| if_passes(&self.rows[position as usize])).collect()
    }

    /// The runs of the sorted values that pass `test`.
    fn runs(&self, attribute: usize, test: &Test) -> Option<Vec<&[(ValueRef<'a>, u32)]>> {
        let (values, how) = match test {
            Test::Compare(Comparison::UNEQUAL, _) => return None,
            Test::Compare(how, value) => (std::slice::from_ref(value), *how),
            _ => (test.wanted()?, Comparison::EQUAL),
        };
        let sorted = self.sorted.get(attribute)?.get_or_init(|| {
            let of_row = |(position, (_, values)): (u32, &(Row, Packed<'a>))| {
                values.get(attribute).elements().map(move |value| (value, position))
            };
            let mut entries: Vec<_> = (0..).zip(self.rows).flat_map(of_row).collect();
            entries.sort_by(|a, b| a.0.order(b.0));
            entries
        });
        let run = |value| {
            equal_run(sorted, |entry| match entry.0.order(ValueRef::of(value)) {
                outcome if how.passes(outcome) => Ordering::Equal,
                Ordering::Equal if how == Comparison::LESS => Ordering::Greater,
                Ordering::Equal => Ordering::Less,
                outcome => outcome,
            })
        };
        Some(values.iter().map(run).collect())
    }
}
