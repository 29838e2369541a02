//! The trait through which every algorithm reads vectors and codes.
//!
//! A build's input, a segment, and a segment with its delta all implement it, so one search serves
//! them all. Reads are by row, take constant time and copy nothing.

use super::{Code, Metric, Quantizer, Vector};
use crate::error::Result;
use crate::row::Row;
use crate::set::{Set, Split};

/// Vectors and codes by row, wherever they are kept. A read fails if it finds damage.
pub(crate) trait Space: Sync {
    fn quantizer(&self) -> &Quantizer;

    /// The rows that were built at once. Any that were added since come after them.
    fn split(&self) -> Split;

    /// All rows, of both sets, deleted ones included.
    #[inline]
    fn rows(&self) -> usize {
        self.split().rows()
    }

    fn vector(&self, row: Row) -> Result<Vector<'_>>;

    fn code(&self, row: Row) -> Result<Code<'_>>;

    /// The [scale](super::Metric::scale) of a vector, where it is at hand. Under cosine, finding it
    /// takes as long as a distance.
    #[inline]
    fn known_scale(&self, _row: Row) -> Option<f64> {
        None
    }

    /// Prefetches a code that will be read soon.
    fn prefetch_code(&self, row: Row);

    /// A deleted row is a tombstone. It keeps its number and its links, and is never an answer or a
    /// neighbour.
    #[inline]
    fn is_live(&self, _row: Row) -> bool {
        true
    }

    /// Whether a member prefers any item to another. Under `dot` a vector of zeros does not, so it
    /// answers no query and is counted for no item, though every item lies within its radius.
    #[inline]
    fn has_preferences(&self, row: Row) -> Result<bool> {
        Ok(self.quantizer().metric != Metric::Dot || self.code(row)?.length > 0.0)
    }

    /// Whether `row` is a live member that has preferences, and so has results.
    #[inline]
    fn is_ranking(&self, row: Row) -> Result<bool> {
        Ok(self.is_live(row) && self.is_in(Set::Members, row) && self.has_preferences(row)?)
    }

    #[inline]
    fn has_audience(&self) -> bool {
        self.split().has_audience()
    }

    /// The [home](Split::home) of a row.
    #[inline]
    fn set_of(&self, row: Row) -> Set {
        self.split().set_of(row)
    }

    #[inline]
    fn is_in(&self, set: Set, row: Row) -> bool {
        !self.has_audience() || self.set_of(row) == set
    }

    /// How many rows a set has, deleted ones included.
    fn count(&self, set: Set) -> usize {
        self.split().count(set)
    }

    fn live_count(&self, set: Set) -> usize {
        self.count(set)
    }

    /// The live items that a member can list.
    fn listable(&self) -> usize {
        self.split().listable(self.live_count(Set::Items))
    }

    /// The rows of a set that were added since the build, deleted ones included.
    #[inline]
    fn added_rows(&self, set: Set) -> impl Iterator<Item = Row> + Clone {
        (self.split().rows()..self.rows()).map(Row::at).filter(move |&row| self.is_in(set, row))
    }

    fn live_rows(&self, set: Set) -> impl Iterator<Item = Row> + Clone {
        let rows = self.split().range(set).map(Row::at).chain(self.added_rows(set));
        rows.filter(|&row| self.is_live(row))
    }

    fn point(&self, row: Row) -> Result<Point<'_>> {
        let (vector, code, scale) = (self.vector(row)?, self.code(row)?, self.known_scale(row));
        Ok(Point { quantizer: self.quantizer(), vector, code, scale })
    }
}

/// A query or a stored vector, ready to be compared with rows.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    pub(crate) quantizer: &'a Quantizer,
    pub(crate) vector: Vector<'a>,
    pub(crate) code: Code<'a>,
    /// See [`Space::known_scale`].
    pub(crate) scale: Option<f64>,
}
