//! The vectors of a build, of one set or two.
//!
//! It only borrows them. A build reorders vectors, so a vector's position in the input is not its
//! row.

use crate::distance::Metric;
use crate::error::{Error, Result, check_range};
use crate::row::{Id, Row};
use crate::set::{Set, Split};
use crate::vectors::Vectors;

/// A *position* counts through the items, and then through the members.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(crate) items: &'a Vectors<'a>,
    pub(crate) audience: Option<&'a Vectors<'a>>,
}

impl<'a> Input<'a> {
    pub(crate) fn split(self) -> Split {
        Split { items: self.items.len(), audience: self.audience.map(Vectors::len) }
    }

    pub(crate) fn dimension(self) -> usize {
        self.items.dimension
    }

    pub(crate) fn vector(self, position: usize) -> &'a [f32] {
        let (vectors, index) = self.locate(position);
        vectors.vector(index)
    }

    pub(crate) fn id(self, position: usize) -> Id {
        let (vectors, index) = self.locate(position);
        vectors.id(index)
    }

    pub(crate) fn label(self, position: usize) -> &'a str {
        let (vectors, index) = self.locate(position);
        vectors.label(index)
    }

    /// Refuses what cannot be stored.
    pub(crate) fn check(self, metric: Metric) -> Result<()> {
        self.items.check(metric)?;
        let Some(audience) = self.audience else { return Ok(()) };
        let (expected, found) = (self.dimension(), audience.dimension);
        if found != expected {
            return Err(Error::Dimension { expected, found, in_audience: true });
        }
        check_range("the number of items and members", self.split().rows(), 0..=Row::LIMIT, "")?;
        audience.check(metric).map_err(|error| error.about(Set::Members))
    }

    fn locate(self, position: usize) -> (&'a Vectors<'a>, usize) {
        self.audience.zip(position.checked_sub(self.items.len())).unwrap_or((self.items, position))
    }
}
