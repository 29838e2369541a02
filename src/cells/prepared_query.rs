//! Prepares a query for the cells: its distance from every centroid, and its look-up tables for the
//! 1-bit codes.
//!
//! A distance from a centroid is never above the true one, so rounding cannot rule out a cell.
//! Preparing costs one pass over the centroids and one rotation.

use bytemuck::{Zeroable, cast_slice};

use super::{Centroids, Codebook};
use crate::distance::{MAX_ENTRY, Quantizer, TableLine, Tables, Vector, Weights};

/// Beyond this squared distance from the centre, `f32` could overflow.
const FARTHEST: f32 = 1e24;

/// Distances from centroids are lowered by this share, and by [`ROUNDING`] of the squared lengths
/// that they come from, so that no rounding leaves one above the truth.
const SLACK: f32 = 1e-3;
const ROUNDING: f32 = 1e-6;

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(crate) struct PreparedQuery {
    /// For each group, at most the squared distance from its centroid, and very nearly that.
    pub(crate) distances: Vec<f32>,
    pub(crate) tables: Tables,
    /// The query less the centre.
    centred: Vec<f32>,
    rotated: Vec<f32>,
    weights: Vec<Weights>,
    products: Vec<i32>,
}

impl PreparedQuery {
    /// Measures `vector` against every centroid. False if it is too far off the grid for that.
    pub(crate) fn locate(
        &mut self,
        quantizer: &Quantizer,
        centroids: Centroids<'_>,
        vector: Vector<'_>,
    ) -> bool {
        vector.with(quantizer.kernels, |values| {
            quantizer.kernels.vectorised(
                #[inline(always)]
                || self.measure(quantizer, centroids, values),
            )
        })
    }

    #[inline(always)]
    fn measure(&mut self, quantizer: &Quantizer, centroids: Centroids<'_>, vector: &[f32]) -> bool {
        self.centred.clear();
        self.centred.resize(size_of_val(centroids.centre), 0.0);
        let steps = quantizer.steps_from(vector, cast_slice(centroids.centre));
        self.centred.iter_mut().zip(steps).for_each(|(value, steps)| *value = steps);
        let (axes, squared) = (self.centred.len() as f32, squared_length(&self.centred));
        if squared >= FARTHEST {
            return false;
        }
        // As many bits as fit in a weight, and leave its product with any centroid in 31.
        let largest =
            f32::from_bits(self.centred.iter().fold(0, |most, x| most.max(x.abs().to_bits())));
        let per_step = (32_000.0 / largest).min(4e6 / (squared * axes).sqrt()).min(1e6);
        self.weights.resize(centroids.centre.len(), Weights::zeroed());
        for (weights, values) in self.weights.iter_mut().zip(self.centred.as_chunks::<64>().0) {
            *weights = Weights::round(values, per_step);
        }
        let mut of_centre = [0];
        self.products.resize(centroids.norms.len(), 0);
        quantizer.kernels.products(&self.weights, centroids.centre, &mut of_centre);
        quantizer.kernels.products(&self.weights, centroids.codes, &mut self.products);
        let mut rounded = 0;
        for weights in cast_slice::<_, [i16; 64]>(&self.weights) {
            rounded +=
                weights.iter().map(|&weight| i64::from(i32::from(weight).pow(2))).sum::<i64>();
        }
        // Rounding the weights moved the query by at most half a unit on each axis.
        let (step, moved) = (1.0 / per_step, axes / (4.0 * per_step * per_step));
        let query_norm = rounded as f32 * step * step * (1.0 - ROUNDING) - moved / SLACK;
        self.distances.resize(centroids.norms.len(), 0.0);
        let cells = self.products.iter().zip(centroids.norms);
        for (distance, (product, norm)) in self.distances.iter_mut().zip(cells) {
            let product = product.wrapping_sub(of_centre[0]) as f32 * (2.0 * step);
            let squared = (query_norm + norm * (1.0 - ROUNDING) - product) * (1.0 - SLACK);
            *distance = if squared > 0.0 { squared } else { 0.0 };
        }
        true
    }

    /// Gives tails, which are of these `cells`, their distances after those of the cells.
    pub(crate) fn add_tails(&mut self, cells: &[u32]) {
        let first = self.distances.len();
        self.distances.resize(first + cells.len(), 0.0);
        let (of_cells, of_tails) = self.distances.split_at_mut(first);
        of_tails.iter_mut().zip(cells).for_each(|(tail, &cell)| *tail = of_cells[cell as usize]);
    }

    /// The first of the cells whose centroids are nearest to `vector`, or the first of all if it is
    /// far off the grid.
    pub(crate) fn nearest_cell(
        &mut self,
        quantizer: &Quantizer,
        centroids: Centroids<'_>,
        vector: Vector<'_>,
    ) -> u32 {
        if !self.locate(quantizer, centroids, vector) {
            return 0;
        }
        // Non-negative floats order as their bits do.
        let keys: &[u32] = cast_slice(&self.distances);
        let least = keys.iter().fold(u32::MAX, |least, &key| least.min(key));
        keys.iter().position(|&key| key == least).unwrap_or_default() as u32
    }

    /// Fills the tables of the located query. A row is then dropped only if its estimate is over
    /// its radius by this many `standard_errors`.
    pub(crate) fn prepare(
        &mut self,
        quantizer: &Quantizer,
        codebook: &Codebook,
        standard_errors: f32,
    ) {
        let rotated = codebook.rotation.apply(self.centred.iter().copied(), &mut self.rotated);
        let (values, bits) = (&rotated[..codebook.bits], codebook.bits as f32);
        let (mut widest, mut total) = (1e-12f32, 0.0);
        for four in values.as_chunks::<4>().0 {
            let width = (four[0].abs() + four[1].abs()) + (four[2].abs() + four[3].abs());
            (widest, total) = (if width > widest { width } else { widest }, total + width);
        }
        let (tables, per_entry) = (&mut self.tables, f32::from(MAX_ENTRY) / widest);
        tables.lines.resize(codebook.lines(), TableLine::zeroed());
        quantizer.kernels.fill_tables(values, per_entry, &mut tables.lines);
        (tables.scale, tables.shift) = (2.0 / per_entry, -total);
        // The error comes from the part of the signs that does not lie along the row's offset.
        let axes = codebook.rotation.axes() as f32;
        let across = (bits - std::f32::consts::FRAC_2_PI * bits * bits / axes) / (axes - 1.0);
        tables.spread = standard_errors * standard_errors * across;
        // Each entry is rounded too. That gets twice the margin, so that a copy is never dropped.
        tables.noise = (2.0 * standard_errors.max(3.0) * tables.scale).powi(2) * bits / 48.0;
    }
}

#[inline(always)]
fn squared_length(values: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for values in values.as_chunks::<8>().0 {
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * value);
    }
    sums.iter().sum()
}
