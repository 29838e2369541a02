//! A bound filter as a store keeps it: its tree, with each node before its children.
//!
//! So what is stored does not depend on how any version of the parser reads SQL.

use super::node::{Comparison, Node, Test};
use super::tokens::MAX_NESTING;
use crate::attribute::{Value, put_value, take_value};

/// Each level of brackets may hold an OR and an AND, and the last a negated BETWEEN.
const MAX_DEPTH: usize = 2 * MAX_NESTING + 8;

pub(super) fn encode(node: &Node, bytes: &mut Vec<u8>) {
    let put = |number: usize, bytes: &mut Vec<u8>| bytes.extend((number as u32).to_le_bytes());
    bytes.push(match node {
        Node::Constant(_) => 0,
        Node::Not(_) => 1,
        Node::All(_) => 2,
        Node::Any(_) => 3,
        Node::Test(_, Test::Compare(..)) => 4,
        Node::Test(_, Test::CompareWith(..)) => 5,
        Node::Test(_, Test::In(_)) => 6,
        Node::Test(_, Test::IsNull) => 7,
        Node::Test(_, Test::Contains(_)) => 8,
    });
    match node {
        Node::Constant(truth) => put_value(&Value::from(*truth), bytes),
        Node::Not(node) => encode(node, bytes),
        Node::All(nodes) | Node::Any(nodes) => {
            put(nodes.len(), bytes);
            nodes.iter().for_each(|node| encode(node, bytes));
        }
        Node::Test(attribute, test) => {
            put(*attribute, bytes);
            match test {
                Test::Compare(how, value) => {
                    bytes.push(how.0);
                    put_value(value, bytes);
                }
                Test::CompareWith(how, other) => {
                    bytes.push(how.0);
                    put(*other, bytes);
                }
                Test::In(values) => {
                    put(values.len(), bytes);
                    values.iter().for_each(|value| put_value(value, bytes));
                }
                Test::IsNull => (),
                Test::Contains(text) => put_value(text, bytes),
            }
        }
    }
}

/// The tree at the start of `bytes`, if it names only so many `attributes`.
pub(super) fn decode(bytes: &[u8], attributes: usize) -> Option<Node> {
    Decoder { bytes, attributes }.node(MAX_DEPTH)
}

struct Decoder<'a> {
    bytes: &'a [u8],
    attributes: usize,
}

impl Decoder<'_> {
    fn node(&mut self, depth: usize) -> Option<Node> {
        let depth = depth.checked_sub(1)?;
        Some(match *self.bytes.split_off_first()? {
            0 => Node::Constant(match self.value()? {
                Value::Boolean(truth) => Some(truth),
                _ => None,
            }),
            1 => Node::Not(Box::new(self.node(depth)?)),
            2 => Node::All(self.list(|decoder| decoder.node(depth))?),
            3 => Node::Any(self.list(|decoder| decoder.node(depth))?),
            4 => Node::Test(self.attribute()?, Test::Compare(self.comparison()?, self.value()?)),
            5 => Node::Test(
                self.attribute()?,
                Test::CompareWith(self.comparison()?, self.attribute()?),
            ),
            6 => Node::Test(self.attribute()?, Test::In(self.list(Decoder::value)?)),
            7 => Node::Test(self.attribute()?, Test::IsNull),
            8 => Node::Test(self.attribute()?, Test::Contains(self.value()?)),
            _ => return None,
        })
    }

    fn list<T>(&mut self, mut next: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.number()?).map(|_| next(self)).collect()
    }

    fn number(&mut self) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes.split_off(..4)?.try_into().ok()?) as usize)
    }

    fn attribute(&mut self) -> Option<usize> {
        self.number().filter(|&position| position < self.attributes)
    }

    fn comparison(&mut self) -> Option<Comparison> {
        self.bytes.split_off_first().filter(|bits| (1..7).contains(*bits)).copied().map(Comparison)
    }

    fn value(&mut self) -> Option<Value> {
        take_value(&mut self.bytes)?.to_value()
    }
}
