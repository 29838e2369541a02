//! A set of vectors with their codes, and a point to measure them from.

use super::{CodeLine, CodeStats, Key, Quantizer, prefetch};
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
}

/// A squared distance taken from two codes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub(crate) squared: f64,
    /// The most that the distance, not its square, is off by. Zero if `squared` is exact.
    pub(crate) error_steps: f32,
}

/// Covers the rounding in the few operations that turn an estimate into a bound.
const BOUND_MARGIN: f64 = 1.0 + 1e-6;

/// An estimate is too coarse to steer by when its error passes this share of the distance.
const COARSE_SHARE: f64 = 0.25;

impl Estimate {
    #[inline]
    pub(crate) fn new(squared_steps: u32, error_steps: f32, step: f64) -> Estimate {
        Estimate { squared: f64::from(squared_steps) * (step * step), error_steps }
    }

    #[inline]
    pub(crate) fn exact(squared: f64) -> Estimate {
        Estimate { squared, error_steps: 0.0 }
    }

    #[inline]
    pub(crate) fn is_exact(self) -> bool {
        self.error_steps == 0.0
    }

    #[inline]
    pub(crate) fn is_coarse(self, step: f64) -> bool {
        let error = f64::from(self.error_steps) * step;
        error * error > self.squared * (COARSE_SHARE * COARSE_SHARE)
    }

    /// Whether the true squared distance is proven to be above `limit_squared`.
    #[inline]
    pub(crate) fn is_above(self, limit_squared: f64, step: f64) -> bool {
        let reach = limit_squared.sqrt() + f64::from(self.error_steps) * step;
        self.squared > reach * reach * BOUND_MARGIN
    }

    /// A value that the true squared distance is proven not to pass.
    #[inline]
    pub(crate) fn ceiling(self, step: f64) -> f64 {
        if self.is_exact() {
            return self.squared;
        }
        let reach = self.squared.sqrt() + f64::from(self.error_steps) * step;
        reach * reach * BOUND_MARGIN
    }
}

/// How many rows ahead of their use codes are asked for, and how many rows ahead full vectors are.
const CODES_AHEAD: usize = 24;
pub(crate) const VECTORS_AHEAD: usize = 3;

/// A query or a stored vector, ready to be compared with rows.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    pub(crate) quantizer: &'a Quantizer,
    pub(crate) vector: &'a [f32],
    pub(crate) code: Code<'a>,
}

impl<'a> Point<'a> {
    /// Encodes `vector` into `buffer`.
    pub(crate) fn encode(
        quantizer: &'a Quantizer,
        vector: &'a [f32],
        buffer: &'a mut Vec<CodeLine>,
    ) -> Point<'a> {
        buffer.resize(quantizer.lines(), CodeLine([0; 64]));
        let stats = quantizer.encode(vector, buffer);
        Point { quantizer, vector, code: Code { lines: buffer, stats } }
    }

    #[inline]
    pub(crate) fn estimate(&self, other: Code<'_>) -> Estimate {
        let squared_steps = self.quantizer.kernels.code_distance(self.code.lines, other.lines);
        let error_steps = self.code.stats.error_steps + other.stats.error_steps;
        Estimate::new(squared_steps, error_steps, self.quantizer.step)
    }

    /// Calls `visit` with the estimate for each of `rows`, and `prepare` some rows before that.
    #[inline(always)]
    pub(crate) fn estimate_each(
        &self,
        space: &impl Space,
        rows: impl Iterator<Item = Row> + Clone,
        prepare: impl Fn(Row),
        mut visit: impl FnMut(Row, Estimate) -> Result<()>,
    ) -> Result<()> {
        let load = |row| {
            space.prefetch_code(row);
            prepare(row);
        };
        let mut ahead = rows.clone();
        ahead.by_ref().take(CODES_AHEAD).for_each(load);
        for row in rows {
            ahead.next().into_iter().for_each(load);
            visit(row, self.estimate(space.code(row)?))?;
        }
        Ok(())
    }

    /// Starts to load the vector that [`Point::settle`] will need, if it will need one.
    #[inline]
    pub(crate) fn prepare_to_settle(space: &impl Space, row: Row, estimate: Estimate) {
        // Damage is reported when the vector is read.
        if !estimate.is_exact() {
            prefetch(space.vector(row).unwrap_or_default());
        }
    }

    /// The exact squared distance to `row`. Reads the full vector unless `estimate` is exact.
    #[inline]
    pub(crate) fn settle(&self, space: &impl Space, row: Row, estimate: Estimate) -> Result<f64> {
        if estimate.is_exact() {
            return Ok(estimate.squared);
        }
        self.exact(space, row)
    }

    /// The exact squared distance to `row`, from the full vectors.
    pub(crate) fn exact(&self, space: &impl Space, row: Row) -> Result<f64> {
        Ok(self.quantizer.metric.squared(self.quantizer.kernels, self.vector, space.vector(row)?))
    }

    /// A distance to `row` that is good enough to steer a search by: the codes', unless they are
    /// too coarse, as they are inside a tight cluster or far off the grid.
    #[inline(always)]
    pub(crate) fn rough(&self, space: &impl Space, row: Row) -> Result<Key> {
        let estimate = self.estimate(space.code(row)?);
        if estimate.is_coarse(self.quantizer.step) {
            return self.exact(space, row).map(Key::new);
        }
        Ok(Key::new(estimate.squared))
    }
}
