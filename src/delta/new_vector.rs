//! Vectors on their way into an index, borrowed from wherever they lie.
//!
//! Inserts, compactions and salvage all hand vectors on in this form, so none of them copies the
//! values.

use crate::build::Input;
use crate::row::Id;
use crate::set::{PerSet, Set};
use crate::vectors::Vectors;

/// A vector whose id and label no other of its set has.
#[derive(Clone, Copy)]
pub(crate) struct NewVector<'a> {
    /// Without an audience, always the items.
    pub(crate) set: Set,
    pub(crate) id: Id,
    /// Empty for none.
    pub(crate) label: &'a str,
    pub(crate) values: &'a [f32],
}

/// Hands `vectors` to `work` as a build takes them, with the index in `vectors` of each position.
/// Their values are not copied.
pub(crate) fn as_input<T>(
    vectors: Vec<NewVector<'_>>,
    dimension: usize,
    has_audience: bool,
    work: impl FnOnce(Input<'_>, Vec<usize>) -> T,
) -> T {
    let indices =
        PerSet::new(|set| Vec::from_iter((0..vectors.len()).filter(|&i| vectors[i].set == set)));
    let of = |set: Set| indices[set].iter().map(|&index| &vectors[index]);
    let ids: PerSet<Vec<Id>> = PerSet::new(|set| of(set).map(|vector| vector.id).collect());
    let [items, members] = Set::BOTH.map(|set| {
        let (values, labels) = of(set).map(|vector| (vector.values, vector.label)).unzip();
        Vectors::scattered(values, dimension, &ids[set], labels)
    });
    let order = indices.0.into_iter().flatten().collect();
    drop(vectors);
    work(Input { items: &items, audience: has_audience.then_some(&members) }, order)
}
