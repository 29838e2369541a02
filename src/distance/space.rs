//! A set of vectors with their codes.

use super::{CodeLine, CodeStats, Point, Quantizer};
use crate::error::Result;
use crate::row::Row;

/// Vectors and codes by row, wherever they are kept. A read fails if it finds damage.
pub(crate) trait Space: Sync {
    fn quantizer(&self) -> &Quantizer;

    fn rows(&self) -> usize;

    fn vector(&self, row: Row) -> Result<&[f32]>;

    fn code(&self, row: Row) -> Result<Code<'_>>;

    /// Starts to load a code that will be read soon.
    fn prefetch_code(&self, row: Row);

    /// A deleted row keeps its place and its links, and is never an answer or a neighbour.
    #[inline]
    fn is_live(&self, _row: Row) -> bool {
        true
    }

    fn live_count(&self) -> usize {
        self.rows()
    }

    fn live_rows(&self) -> impl Iterator<Item = Row> + Clone {
        (0..self.rows()).map(Row::at).filter(|&row| self.is_live(row))
    }

    fn point(&self, row: Row) -> Result<Point<'_>> {
        Ok(Point { quantizer: self.quantizer(), vector: self.vector(row)?, code: self.code(row)? })
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Code<'a> {
    pub(crate) lines: &'a [CodeLine],
    pub(crate) stats: CodeStats,
    /// The vector's [length](super::Metric::length), which the code leaves out.
    pub(crate) length: f64,
}
