//! Measures the distances from a [`Point`], which is a query or a stored vector, to rows.
//!
//! There are three grades of distance. An *estimate* reads a row's 8-bit code, and has a proven
//! error. *Refining* keeps the estimate unless that error is too large to guide a search.
//! *Reranking* gives the exact distance, and reads the full vector, which is up to four times the size.

use super::{Code, CodeLine, Key, Measured, Metric, Point, Quantizer, Space, Vector};
use crate::error::Result;
use crate::row::Row;
use crate::set::Set;

/// How many rows ahead of their use codes are prefetched.
const CODES_AHEAD: usize = 24;

/// The full vectors that are looked up together, and how many ahead of their use they are then
/// prefetched.
const VECTORS_AT_ONCE: usize = 64;
const LOOKED_UP_AHEAD: usize = 4;

impl<'a> Point<'a> {
    /// Encodes `vector` into `buffer`.
    pub(crate) fn encode(
        quantizer: &'a Quantizer,
        vector: Vector<'a>,
        buffer: &'a mut Vec<CodeLine>,
    ) -> Point<'a> {
        buffer.resize(quantizer.lines(), CodeLine([0; 64]));
        let Quantizer { metric, kernels, .. } = *quantizer;
        let encode =
            |values: &[f32]| (quantizer.encode(values, buffer), metric.length(kernels, values));
        let (stats, length) = vector.with(kernels, encode);
        let point =
            Point { quantizer, vector, code: Code { lines: buffer, stats, length }, scale: None };
        point.with_scale()
    }

    /// The same point with its scale worked out, so that each exact cosine distance need not do
    /// that again.
    pub(crate) fn with_scale(self) -> Point<'a> {
        let Quantizer { metric, kernels, .. } = *self.quantizer;
        let scale = || self.vector.with(kernels, |values| metric.scale(kernels, values));
        let find = || (metric == Metric::Cosine).then(scale);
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

    /// The same for a caller that has the `code` of `row`.
    #[inline(always)]
    pub(crate) fn compare(&self, row: Row, code: Code<'_>) -> Measured {
        let squared_steps = self.quantizer.kernels.code_distance(self.code.lines, code.lines);
        self.interpret(row, code, squared_steps)
    }

    /// The distance to `row`, whose `code` is at `squared_steps` from this point's.
    #[inline(always)]
    pub(crate) fn interpret(&self, row: Row, code: Code<'_>, squared_steps: u32) -> Measured {
        Measured::between(self.quantizer, self.code, code, row, squared_steps)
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

    /// Appends the [refined](Point::refine_if_coarse) distance to each of `rows`.
    #[inline(always)]
    pub(crate) fn measure(
        &self,
        space: &impl Space,
        rows: &[Row],
        measured: &mut Vec<Measured>,
    ) -> Result<()> {
        let load = |&row: &Row| space.prefetch_code(row);
        rows.iter().take(CODES_AHEAD).for_each(load);
        for (i, &row) in rows.iter().enumerate() {
            rows.get(i + CODES_AHEAD).into_iter().for_each(load);
            measured.push(self.refine_if_coarse(space, self.estimate(space, row)?)?);
        }
        Ok(())
    }

    /// A distance that is good enough to guide a search. That is `estimate`, or the exact distance
    /// where the codes are too coarse, as they are inside a tight cluster or far off the grid.
    #[inline(always)]
    pub(crate) fn refine_if_coarse(
        &self,
        space: &impl Space,
        estimate: Measured,
    ) -> Result<Measured> {
        if estimate.is_coarse() {
            return Ok(Measured::exact(estimate.row, self.exact(space, estimate.row)?));
        }
        Ok(estimate)
    }

    /// The key of the [refined](Point::refine_if_coarse) distance to `row`.
    #[inline(always)]
    pub(crate) fn estimate_key(&self, space: &impl Space, row: Row) -> Result<Key> {
        Ok(Key::new(self.refine_if_coarse(space, self.estimate(space, row)?)?.distance))
    }

    /// The exact distance. Reads the full vector unless `estimate` is exact.
    #[inline]
    pub(crate) fn rerank(&self, space: &impl Space, estimate: Measured) -> Result<f64> {
        if estimate.is_exact() {
            return Ok(estimate.distance);
        }
        self.exact(space, estimate.row)
    }

    /// Makes each of `estimates` exact. Memory serves many at once far faster than one by one.
    pub(crate) fn rerank_all(&self, space: &impl Space, estimates: &mut [Measured]) -> Result<()> {
        for estimates in estimates.chunks_mut(VECTORS_AT_ONCE) {
            let mut vectors = [Vector::default(); VECTORS_AT_ONCE + LOOKED_UP_AHEAD];
            for (vector, estimate) in
                vectors.iter_mut().zip(&*estimates).filter(|pair| !pair.1.is_exact())
            {
                *vector = space.vector(estimate.row)?;
            }
            vectors[..LOOKED_UP_AHEAD].iter().copied().for_each(Vector::prefetch);
            for (i, estimate) in estimates.iter_mut().enumerate() {
                vectors[i + LOOKED_UP_AHEAD].prefetch();
                if !estimate.is_exact() {
                    let distance = self.distance(vectors[i], space.known_scale(estimate.row));
                    *estimate = Measured::exact(estimate.row, distance);
                }
            }
        }
        Ok(())
    }

    /// Whether the exact distance to `other` is below `limit`. A sum in `f32` nearly always decides
    /// that, in a third of the time.
    #[inline(always)]
    pub(crate) fn is_nearer(&self, other: &Point<'_>, limit: f64) -> bool {
        self.vector.with_other(
            other.vector,
            self.quantizer.kernels,
            #[inline(always)]
            |a, b| self.are_nearer(other, [a, b], limit),
        )
    }

    #[inline(always)]
    fn are_nearer(&self, other: &Point<'_>, [a, b]: [&[f32]; 2], limit: f64) -> bool {
        let (Quantizer { metric, kernels, .. }, terms) = (self.quantizer, a.len() as f64 + 8.0);
        // Each term adds at most this share of the terms' sizes, and this much where it underflows.
        let (share, floor) =
            (terms * f64::from(f32::EPSILON), terms * f64::from(f32::MIN_POSITIVE));
        let (distance, error) = match (metric, self.scale.zip(other.scale)) {
            (Metric::L2, _) => {
                let squared = quick_sum(a, b, |a, b| (a - b) * (a - b));
                (squared, share * squared + floor)
            }
            (Metric::Cosine, Some((of_a, of_b))) => {
                let scale = 2.0 * of_a * of_b;
                (2.0 - scale * quick_sum(a, b, |a, b| a * b), 2.0 * share + scale * floor)
            }
            (Metric::Cosine, None) => (f64::NAN, 0.0),
            (Metric::Dot, _) => (
                -quick_sum(a, b, |a, b| a * b),
                share * self.code.length * other.code.length + floor,
            ),
        };
        if distance.is_finite() && (distance - limit).abs() > error {
            return distance < limit;
        }
        metric.distance(*kernels, a, b, [self.scale, other.scale]) < limit
    }

    /// The exact distance to `row`, from the full vectors.
    pub(crate) fn exact(&self, space: &impl Space, row: Row) -> Result<f64> {
        Ok(self.distance(space.vector(row)?, space.known_scale(row)))
    }

    #[inline]
    fn distance(&self, other: Vector<'_>, its_scale: Option<f64>) -> f64 {
        let Quantizer { metric, kernels, .. } = *self.quantizer;
        let distance =
            |a: &[f32], b: &[f32]| metric.distance(kernels, a, b, [self.scale, its_scale]);
        self.vector.with_other(other, kernels, distance)
    }
}

/// Not finite if any part of it overflows.
#[inline(always)]
fn quick_sum(a: &[f32], b: &[f32], term: impl Fn(f32, f32) -> f32) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) =
        (a.as_chunks::<16>(), b.as_chunks::<16>(), [0.0; 16]);
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|i| sums[i] + term(a[i], b[i]));
    }
    // Without this the compiler splits the loop's sums to suit the additions below.
    let sums: [f32; 16] = std::hint::black_box(sums);
    let fours: [f32; 4] =
        std::array::from_fn(|i| (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]));
    let rest = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b));
    f64::from(rest.fold(fours.into_iter().sum(), |sum: f32, term| sum + term))
}
