//! Vectors on their way into an index, borrowed from wherever they lie.
//!
//! Inserts, compactions and salvage all hand vectors on in this form, so none of them copies the
//! values.

use std::sync::Arc;

use crate::build::Input;
use crate::details::Details;
use crate::distance::Vector;
use crate::row::Id;
use crate::set::{PerSet, Set};
use crate::vectors::Vectors;

/// A vector whose id and label no other of its set has.
#[derive(Clone)]
pub(crate) struct NewVector<'a> {
    /// Without an audience, always the items.
    pub(crate) set: Set,
    pub(crate) id: Id,
    /// Empty for none.
    pub(crate) label: &'a str,
    pub(crate) values: Vector<'a>,
    pub(crate) details: Option<Arc<Details>>,
}

/// Vectors as a build takes them.
pub(crate) struct Arranged<'a> {
    pub(crate) input: Input<'a>,
    /// For each position, its index in the vectors that were given.
    pub(crate) order: Vec<usize>,
    /// As [`Metadata`](crate::build::Metadata) has them.
    pub(crate) details: Vec<Option<Arc<Details>>>,
}

/// Hands `vectors` to `work` as a build takes them. Their values are not copied.
pub(crate) fn as_input<T>(
    vectors: Vec<NewVector<'_>>,
    dimension: usize,
    has_audience: bool,
    work: impl FnOnce(Arranged<'_>) -> T,
) -> T {
    let indices =
        PerSet::new(|set| Vec::from_iter((0..vectors.len()).filter(|&i| vectors[i].set == set)));
    let of = |set: Set| indices[set].iter().map(|&index| &vectors[index]);
    let ids: PerSet<Vec<Id>> = PerSet::new(|set| of(set).map(|vector| vector.id).collect());
    let [items, members] = Set::BOTH.map(|set| {
        let (values, labels) = of(set).map(|vector| (vector.values, vector.label)).unzip();
        Vectors::scattered(values, dimension, &ids[set], labels)
    });
    let order: Vec<usize> = indices.0.into_iter().flatten().collect();
    let has_details = vectors.iter().any(|vector| vector.details.is_some());
    let details =
        order.iter().filter(|_| has_details).map(|&index| vectors[index].details.clone()).collect();
    drop(vectors);
    work(Arranged {
        input: Input { items: &items, audience: has_audience.then_some(&members) },
        order,
        details,
    })
}
