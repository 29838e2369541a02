//! The vectors of a build, of one set or two.
//!
//! It only borrows them. A build reorders vectors, so a vector's position in the input is not its
//! row.

use rayon::prelude::*;

use crate::distance::{Element, Kernels, Metric, Vector};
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

    pub(crate) fn vector(self, position: usize) -> Vector<'a> {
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

    /// The narrowest type that holds every vector exactly.
    pub(crate) fn element(self) -> Result<Element> {
        let (kernels, rows) = (Kernels::selected()?, self.split().rows());
        let holds_all = |element: &Element| {
            let holds =
                |position| self.vector(position).with(kernels, |values| element.holds(values));
            rows > 0 && (0..rows).into_par_iter().with_min_len(1024).all(holds)
        };
        Ok(Element::ALL.into_iter().find(holds_all).unwrap_or_default())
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
