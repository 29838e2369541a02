//! Checks a filter's names and types against the attributes of a set.

use std::sync::Arc;

use super::node::{Node, Test};
use super::{Filter, Mention, Parsed, Place, bytes};
use crate::attribute::{Attribute, Packed, Type, Value, ValueRef, listing, position};
use crate::error::{Result, excerpt};

/// The most that a filter may take in a store, with its bound values.
const MAX_STORED_BYTES: usize = 64 << 20;

/// A filter that fits the attributes of one set, and names them by position. It is cheap to clone.
/// Two are the same filter if their [bytes](Predicate::bytes) are equal.
#[derive(Clone, Debug)]
pub(crate) struct Predicate(Arc<Bound>);

#[derive(Debug)]
struct Bound {
    root: Node,
    bytes: Vec<u8>,
}

impl Predicate {
    pub(crate) fn new(filter: &Filter, attributes: &[Attribute]) -> Result<Predicate> {
        let Parsed { root, mentions } = &*filter.0;
        let (root, mut bytes) = (Binder { mentions, attributes }.node(root)?, Vec::new());
        bytes::encode(&root, &mut bytes);
        if bytes.len() > MAX_STORED_BYTES {
            let cause = format!("its values take over {MAX_STORED_BYTES} bytes");
            return Err(Place::default().error(cause));
        }
        Ok(Predicate(Arc::new(Bound { root, bytes })))
    }

    /// Like [`Predicate::new`] for a member's filter, which an export must be able to give as text.
    /// One that was built or bound may be beyond the limits of that.
    pub(crate) fn to_keep(filter: &Filter, attributes: &[Attribute]) -> Result<Predicate> {
        /// A filter that takes less than this in a store is within those limits.
        const SHORT_BYTES: usize = 16_000;
        let predicate = Predicate::new(filter, attributes)?;
        if predicate.bytes().len() >= SHORT_BYTES {
            Filter::parse(&predicate.to_filter(attributes).to_string())?;
        }
        Ok(predicate)
    }

    /// `None` unless `bytes` are those of a filter that fits `attributes`.
    pub(crate) fn decode(bytes: &[u8], attributes: &[Attribute]) -> Option<Predicate> {
        let filter = named(bytes::decode(bytes, attributes.len())?, attributes);
        Predicate::new(&filter, attributes).ok().filter(|predicate| predicate.bytes() == bytes)
    }

    /// The filter again, given the `attributes` that it was bound to.
    pub(crate) fn to_filter(&self, attributes: &[Attribute]) -> Filter {
        named(self.root().clone(), attributes)
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    #[inline]
    pub(crate) fn passes(&self, row: Packed<'_>) -> bool {
        self.0.root.truth(row) == Some(true)
    }

    /// Calls `visit` with the position of each attribute that it reads.
    pub(crate) fn each_attribute(&self, mut visit: impl FnMut(usize)) {
        self.0.root.each_test(&mut |attribute, test| {
            visit(attribute);
            if let Test::CompareWith(_, other) = *test {
                visit(other);
            }
        });
    }

    pub(super) fn root(&self) -> &Node {
        &self.0.root
    }
}

impl PartialEq for Predicate {
    fn eq(&self, other: &Predicate) -> bool {
        self.bytes() == other.bytes()
    }
}

fn named(root: Node, attributes: &[Attribute]) -> Filter {
    let mention = |known: &Attribute| Mention { name: known.name.clone(), place: Place::default() };
    Filter(Arc::new(Parsed { root, mentions: attributes.iter().map(mention).collect() }))
}

struct Binder<'a> {
    mentions: &'a [Mention],
    attributes: &'a [Attribute],
}

impl Binder<'_> {
    fn node(&self, node: &Node) -> Result<Node> {
        let all = |nodes: &[Node]| nodes.iter().map(|node| self.node(node)).collect::<Result<_>>();
        Ok(match node {
            Node::Constant(truth) => Node::Constant(*truth),
            Node::Test(mention, test) => {
                Node::Test(self.find(*mention)?, self.test(*mention, test)?)
            }
            Node::Not(node) => Node::Not(Box::new(self.node(node)?)),
            Node::All(nodes) => Node::All(all(nodes)?),
            Node::Any(nodes) => Node::Any(all(nodes)?),
        })
    }

    fn find(&self, mention: usize) -> Result<usize> {
        let Mention { name, place } = &self.mentions[mention];
        position(self.attributes, name).ok_or_else(|| {
            let (name, known) = (excerpt(name), listing(self.attributes));
            place
                .error(format!("there is no attribute {name}: {known}. Text goes in single quotes"))
        })
    }

    fn test(&self, mention: usize, test: &Test) -> Result<Test> {
        let (Attribute { name, kind }, place) =
            (&self.attributes[self.find(mention)?], self.mentions[mention].place);
        let mismatch = |other: String| {
            let hint = match kind {
                Type::Texts => ": use list_contains with a text",
                Type::Timestamp => ": write a time as '2024-05-01' or '2024-05-01 09:30:00Z'",
                _ => "",
            };
            place.error(format!("the {kind} {name:?} cannot be compared with {other}{hint}"))
        };
        let operand = |value: &Value, kind: Type| match value.kind() {
            None => Ok(Value::Null),
            Some(Type::Texts) => Err(mismatch(value.described())),
            // Converting a number could round it.
            Some(found @ (Type::Integer | Type::Float)) if found.compares_with(kind) => {
                Ok(value.clone())
            }
            Some(_) => value.clone().converted(kind).map_err(|value| mismatch(value.described())),
        };
        Ok(match test {
            Test::IsNull => Test::IsNull,
            Test::Compare(how, value) => Test::Compare(*how, operand(value, *kind)?),
            Test::CompareWith(how, other) => {
                let position = self.find(*other)?;
                let other = &self.attributes[position];
                if !kind.compares_with(other.kind) {
                    return Err(mismatch(format!("the {} {:?}", other.kind, other.name)));
                }
                Test::CompareWith(*how, position)
            }
            Test::In(values) => {
                let values = values.iter().map(|value| operand(value, *kind));
                let mut values = values.collect::<Result<Vec<_>>>()?;
                values.sort_by(|a, b| ValueRef::of(a).order(ValueRef::of(b)));
                values.dedup_by(|a, b| ValueRef::of(a).order(ValueRef::of(b)).is_eq());
                Test::In(values)
            }
            Test::Contains(text) if *kind == Type::Texts => {
                Test::Contains(operand(text, Type::Text)?)
            }
            Test::Contains(_) => {
                let cause = format!("list_contains needs a list of texts, not the {kind} {name:?}");
                return Err(place.error(cause));
            }
        })
    }
}
