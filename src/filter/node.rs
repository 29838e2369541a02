//! The tree of a filter, and its truth for a row.
//!
//! As in SQL, a condition is true, false or unknown, which is `None` here. A comparison with null
//! is unknown, and so is the negation of that.

use std::cmp::Ordering;

use crate::attribute::{Packed, Value, ValueRef};

#[derive(Clone, Debug)]
pub(super) enum Node {
    Constant(Option<bool>),
    /// A test of the attribute at this position.
    Test(usize, Test),
    Not(Box<Node>),
    All(Vec<Node>),
    Any(Vec<Node>),
}

#[derive(Clone, Debug)]
pub(super) enum Test {
    Compare(Comparison, Value),
    /// With the attribute at this position.
    CompareWith(Comparison, usize),
    /// Once bound, the values are in order and all different, so a null comes first.
    In(Vec<Value>),
    IsNull,
    Contains(Value),
}

/// A bit for each outcome that passes: less, equal and greater, from the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Comparison(pub(super) u8);

impl Comparison {
    pub(super) const LESS: Comparison = Comparison(0b001);
    pub(super) const EQUAL: Comparison = Comparison(0b010);
    pub(super) const AT_MOST: Comparison = Comparison(0b011);
    pub(super) const GREATER: Comparison = Comparison(0b100);
    pub(super) const UNEQUAL: Comparison = Comparison(0b101);
    pub(super) const AT_LEAST: Comparison = Comparison(0b110);

    #[inline]
    pub(super) fn passes(self, outcome: Ordering) -> bool {
        self.0 >> (outcome as i8 + 1) & 1 == 1
    }

    /// The same with its two sides swapped.
    pub(super) fn flipped(self) -> Comparison {
        Comparison(self.0.reverse_bits() >> 5)
    }
}

impl Node {
    pub(super) fn truth(&self, row: Packed<'_>) -> Option<bool> {
        match self {
            Node::Constant(truth) => *truth,
            Node::Test(position, test) => test.truth(row.get(*position), row),
            Node::Not(node) => node.truth(row).map(|truth| !truth),
            Node::All(nodes) => join(nodes, row, false),
            Node::Any(nodes) => join(nodes, row, true),
        }
    }

    /// Calls `visit` with each of its tests, and the position of the attribute that is tested.
    pub(super) fn each_test(&self, visit: &mut impl FnMut(usize, &Test)) {
        match self {
            Node::Constant(_) => (),
            Node::Test(attribute, test) => visit(*attribute, test),
            Node::Not(node) => node.each_test(visit),
            Node::All(nodes) | Node::Any(nodes) => {
                nodes.iter().for_each(|node| node.each_test(visit))
            }
        }
    }
}

/// The truth of `nodes` together, where one that is `decisive` decides for all.
#[inline]
fn join(nodes: &[Node], row: Packed<'_>, decisive: bool) -> Option<bool> {
    let mut joined = Some(!decisive);
    for node in nodes {
        match node.truth(row) {
            Some(truth) if truth == decisive => return Some(decisive),
            Some(_) => (),
            None => joined = None,
        }
    }
    joined
}

impl Test {
    #[inline]
    fn truth(&self, value: ValueRef<'_>, row: Packed<'_>) -> Option<bool> {
        let is_null = matches!(value, ValueRef::Null);
        match self {
            Test::Compare(how, other) => Some(how.passes(value.compare(ValueRef::of(other))?)),
            Test::CompareWith(how, other) => Some(how.passes(value.compare(row.get(*other))?)),
            Test::IsNull => Some(is_null),
            Test::In(values) if values.is_empty() => Some(false),
            _ if is_null => None,
            Test::In(values) => {
                let found = values.binary_search_by(|other| ValueRef::of(other).order(value));
                (found.is_ok() || values[0] != Value::Null).then_some(found.is_ok())
            }
            Test::Contains(Value::Null) => None,
            Test::Contains(text) => {
                Some(value.elements().any(|element| element.order(ValueRef::of(text)).is_eq()))
            }
        }
    }
}
