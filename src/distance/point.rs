//! A point to measure the rows of a space from.

use super::{COSINE_ROUNDING, Code, CodeLine, Key, Measured, Metric, Quantizer, Space};
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

/// How many rows ahead of their use codes are asked for.
const CODES_AHEAD: usize = 24;

/// Covers the rounding in the few operations that give a measure its error.
const ERROR_MARGIN: f32 = 1.0 + 1e-6;

/// A query or a stored vector, ready to be compared with rows.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    pub(crate) quantizer: &'a Quantizer,
    pub(crate) vector: &'a [f32],
    pub(crate) code: Code<'a>,
    /// See [`Space::known_scale`].
    pub(crate) scale: Option<f64>,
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
        let length = quantizer.metric.length(quantizer.kernels, vector);
        let point =
            Point { quantizer, vector, code: Code { lines: buffer, stats, length }, scale: None };
        point.with_scale()
    }

    /// The same point, made ready for many exact distances.
    pub(crate) fn with_scale(self) -> Point<'a> {
        let Quantizer { metric, kernels, .. } = *self.quantizer;
        let find = || (metric == Metric::Cosine).then(|| metric.scale(kernels, self.vector));
        Point { scale: self.scale.or_else(find), ..self }
    }

    /// No row is nearer than this. Under `dot`, a zero vector has them all at 0.
    #[inline]
    pub(crate) fn least_distance(&self) -> f64 {
        if self.code.length == 0.0 { 0.0 } else { self.quantizer.metric.least_distance() }
    }

    /// The distance to `row` on the codes alone.
    #[inline(always)]
    pub(crate) fn estimate(&self, space: &impl Space, row: Row) -> Result<Measured> {
        Ok(self.compare(row, space.code(row)?))
    }

    #[inline(always)]
    pub(super) fn compare(&self, row: Row, code: Code<'_>) -> Measured {
        let squared_steps = self.quantizer.kernels.code_distance(self.code.lines, code.lines);
        self.interpret(row, code, squared_steps)
    }

    /// The distance to `row`, whose `code` is at `squared_steps` from this point's.
    #[inline(always)]
    pub(crate) fn interpret(&self, row: Row, code: Code<'_>, squared_steps: u32) -> Measured {
        // By the triangle inequality the root is off by at most the sum of the codes' errors.
        let off = self.code.stats.error_steps + code.stats.error_steps;
        let error = off * (2.0 * (squared_steps as f32).sqrt() + off) * ERROR_MARGIN;
        let unit = self.quantizer.step * self.quantizer.step;
        let (squared, error) = (f64::from(squared_steps) * unit, f64::from(error) * unit);
        if self.quantizer.metric != Metric::Dot {
            return Measured::new(row, squared, error);
        }
        // Two directions at a squared distance `s` have a cosine of `1 - s / 2`.
        match self.code.length * code.length {
            0.0 => Measured::exact(row, 0.0),
            lengths => Measured::new(
                row,
                lengths * (squared / 2.0 - 1.0),
                lengths * (error / 2.0 + COSINE_ROUNDING),
            ),
        }
    }

    /// Calls `visit` with the estimate for every row of `set`, deleted ones too.
    #[inline(always)]
    pub(crate) fn estimate_all(
        &self,
        space: &impl Space,
        set: Set,
        mut visit: impl FnMut(Measured) -> Result<()>,
    ) -> Result<()> {
        for row in space.split().range(set).map(Row::at).chain(space.added_rows(set)) {
            space.prefetch_code(Row::at((row.index() + CODES_AHEAD).min(space.rows() - 1)));
            visit(self.estimate(space, row)?)?;
        }
        Ok(())
    }

    /// Appends the [steady](Point::steady) distance to each of `rows`, and calls `prepare` for
    /// each some rows before that.
    #[inline(always)]
    pub(crate) fn measure(
        &self,
        space: &impl Space,
        rows: &[Row],
        prepare: impl Fn(Row),
        measured: &mut Vec<Measured>,
    ) -> Result<()> {
        let load = |&row: &Row| {
            space.prefetch_code(row);
            prepare(row);
        };
        rows.iter().take(CODES_AHEAD).for_each(load);
        for (i, &row) in rows.iter().enumerate() {
            rows.get(i + CODES_AHEAD).into_iter().for_each(load);
            measured.push(self.steady(space, self.estimate(space, row)?)?);
        }
        Ok(())
    }

    /// A distance that is good enough to steer a search by: the codes', unless they are too coarse,
    /// as they are inside a tight cluster or far off the grid.
    #[inline(always)]
    pub(crate) fn steady(&self, space: &impl Space, estimate: Measured) -> Result<Measured> {
        if estimate.is_coarse() {
            return Ok(Measured::exact(estimate.row, self.exact(space, estimate.row)?));
        }
        Ok(estimate)
    }

    /// The key of the [steady](Point::steady) distance to `row`.
    #[inline(always)]
    pub(crate) fn rough(&self, space: &impl Space, row: Row) -> Result<Key> {
        Ok(Key::new(self.steady(space, self.estimate(space, row)?)?.distance))
    }

    /// The exact distance. Reads the full vector unless `estimate` is exact.
    #[inline]
    pub(crate) fn settle(&self, space: &impl Space, estimate: Measured) -> Result<f64> {
        if estimate.is_exact() {
            return Ok(estimate.distance);
        }
        self.exact(space, estimate.row)
    }

    /// The exact distance to `row`, from the full vectors.
    pub(crate) fn exact(&self, space: &impl Space, row: Row) -> Result<f64> {
        let Quantizer { metric, kernels, .. } = *self.quantizer;
        let scales = [self.scale, space.known_scale(row)];
        Ok(metric.distance(kernels, self.vector, space.vector(row)?, scales))
    }
}
