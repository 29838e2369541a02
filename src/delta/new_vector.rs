//! Vectors on their way into an index, borrowed from wherever they lie.

use crate::error::Result;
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

/// Vectors copied into one matrix, as a build takes them.
pub(crate) struct Gathered<'a> {
    values: Vec<f32>,
    ids: Vec<Id>,
    labels: Vec<&'a str>,
}

impl<'a> Gathered<'a> {
    pub(crate) fn new(vectors: &[NewVector<'a>]) -> Gathered<'a> {
        let (ids, labels) = vectors.iter().map(|vector| (vector.id, vector.label)).unzip();
        Gathered {
            values: vectors.iter().map(|vector| vector.values).collect::<Vec<_>>().concat(),
            ids,
            labels,
        }
    }

    pub(crate) fn vectors(&self, dimension: usize) -> Result<Vectors<'_>> {
        Vectors::new(&self.values, dimension)?.ids(&self.ids)?.labels(&self.labels)
    }
}
