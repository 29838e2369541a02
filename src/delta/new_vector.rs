//! Vectors on their way into an index, borrowed from wherever they lie.

use crate::row::Id;
use crate::vectors::Vectors;

/// A vector whose id and label no other has.
#[derive(Clone, Copy)]
pub(crate) struct NewVector<'a> {
    pub(crate) id: Id,
    /// Empty for none.
    pub(crate) label: &'a str,
    pub(crate) values: &'a [f32],
}

/// Hands `vectors` to `work` as a build takes them. Their values are not copied.
pub(crate) fn as_input<'a, T>(
    vectors: impl IntoIterator<Item = NewVector<'a>>,
    dimension: usize,
    work: impl FnOnce(&Vectors<'_>) -> T,
) -> T {
    let (values, ids, labels): (Vec<_>, Vec<_>, Vec<_>) =
        vectors.into_iter().map(|vector| (vector.values, vector.id, vector.label)).collect();
    work(&Vectors::scattered((values, dimension), &ids, labels))
}
