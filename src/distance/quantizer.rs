//! Rounds vectors to 8-bit codes, and records how far each one moved.
//!
//! All axes share one step, so the distance between two codes is a whole-number sum that needs no
//! rounding. By the triangle inequality it is within the sum of the two codes' errors of the true
//! distance. That holds however badly the grid fits: with a poor fit, more candidates are reranked
//! on their full vectors, so queries get slower and the answers stay the same.

use super::{CodeLine, CodeStats, Kernels, Metric, Vector};

/// The grid that codes lie on: byte `c` on axis `i` stands for `origin[i] + c * step`.
#[derive(Clone, Debug)]
pub(crate) struct Quantizer {
    pub(crate) kernels: Kernels,
    pub(crate) metric: Metric,
    pub(crate) origin: Vec<f64>,
    pub(crate) step: f64,
    /// Whether the grid is the whole numbers, on which a code can equal its vector.
    whole: bool,
}

/// The most vectors that a grid is fitted to.
const SAMPLE_ROWS: usize = 2048;

/// A vector this many times farther out than nine in ten is left off the grid, so that it does not
/// make the step coarse for all the others.
const OUTLIER_FACTOR: f64 = 4.0;

/// Covers the rounding of the `f64` arithmetic behind an error, and of the error itself to `f32`.
const ERROR_MARGIN: f64 = 1e-6;

impl Quantizer {
    pub(crate) fn new(kernels: Kernels, metric: Metric, origin: Vec<f64>, step: f64) -> Quantizer {
        let whole = metric == Metric::L2 && step == 1.0 && origin.iter().all(|x| x.fract() == 0.0);
        Quantizer { kernels, metric, origin, step, whole }
    }

    /// Fits a grid to a sample of `rows` vectors.
    pub(crate) fn fit<'a>(
        kernels: Kernels,
        metric: Metric,
        rows: usize,
        dimension: usize,
        vector: impl Fn(usize) -> Vector<'a>,
    ) -> Quantizer {
        let mut random = fastrand::Rng::with_seed(0);
        let mut sample: Vec<Vec<f64>> = (0..rows.min(SAMPLE_ROWS))
            .map(|i| vector(if rows > SAMPLE_ROWS { random.usize(..rows) } else { i }))
            .map(|vector| {
                let values = vector.values();
                let scale = metric.scale(kernels, &values);
                values.iter().map(|&value| f64::from(value) * scale).collect()
            })
            .collect();
        if sample.is_empty() {
            return Quantizer::new(kernels, metric, vec![0.0; dimension], 1.0);
        }
        drop_outliers(&mut sample);
        let (mut low, mut high) = (sample[0].clone(), sample[0].clone());
        for values in &sample {
            for ((low, high), &value) in low.iter_mut().zip(&mut high).zip(values) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let width = low.iter().zip(&high).map(|(low, high)| high - low).fold(0.0, f64::max);
        let whole = metric == Metric::L2
            && width <= 255.0
            && sample.iter().flatten().all(|value| value.fract() == 0.0);
        if whole {
            // Bytes get their own range, so that values beyond the sample's still fit.
            let bytes = low.iter().all(|&low| low >= 0.0) && high.iter().all(|&high| high <= 255.0);
            let centred = |(low, high): (&f64, &f64)| ((low + high) / 2.0 - 127.5).floor();
            let origin = if bytes {
                vec![0.0; dimension]
            } else {
                low.iter().zip(&high).map(centred).collect()
            };
            return Quantizer::new(kernels, metric, origin, 1.0);
        }
        let step = if width > 0.0 { width / 255.0 } else { 1.0 / 128.0 };
        let origin = low.iter().zip(&high).map(|(low, high)| (low + high) / 2.0 - 127.5 * step);
        Quantizer::new(kernels, metric, origin.collect(), step)
    }

    pub(crate) fn dimension(&self) -> usize {
        self.origin.len()
    }

    /// The cache lines in one code.
    #[inline]
    pub(crate) fn lines(&self) -> usize {
        self.origin.len().div_ceil(size_of::<CodeLine>())
    }

    /// `vector` minus the point of the grid that `bytes` stand for, axis by axis, in steps.
    #[inline(always)]
    pub(crate) fn steps_from(&self, vector: &[f32], bytes: &[u8]) -> impl Iterator<Item = f32> {
        let (scale, per_step) = (self.metric.scale(self.kernels, vector), 1.0 / self.step);
        vector.iter().zip(&self.origin).zip(bytes).map(move |((&value, origin), &byte)| {
            ((f64::from(value) * scale - origin) * per_step - f64::from(byte)) as f32
        })
    }

    /// Writes the code of `vector`. A value off the grid takes the nearest byte.
    pub(crate) fn encode(&self, vector: &[f32], code: &mut [CodeLine]) -> CodeStats {
        self.kernels.vectorised(
            #[inline(always)]
            || self.round(vector, code),
        )
    }

    #[inline(always)]
    fn round(&self, vector: &[f32], code: &mut [CodeLine]) -> CodeStats {
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(code);
        let (used, padding) = bytes.split_at_mut(vector.len());
        padding.fill(0);
        let scale = self.metric.scale(self.kernels, vector);
        let squared = self.kernels.round(vector, scale, &self.origin, 1.0 / self.step, used);
        // A tiny value can vanish when the origin is taken off, so a zero residue is not enough.
        let equal = |((&value, origin), &byte): ((&f32, &f64), &u8)| {
            f64::from(value) == origin + f64::from(byte)
        };
        let lossless = self.whole
            && squared == 0.0
            && vector.iter().zip(&self.origin).zip(&*used).fold(true, |all, x| all & equal(x));
        let error = squared.sqrt() * (1.0 + ERROR_MARGIN) + ERROR_MARGIN;
        CodeStats {
            error_steps: if lossless { 0.0 } else { error as f32 },
            centred_norm: bytes.iter().map(|&byte| (i32::from(byte) - 128).pow(2) as u32).sum(),
        }
    }
}

fn drop_outliers(sample: &mut Vec<Vec<f64>>) {
    let quantile = |mut values: Vec<f64>, share: f64| {
        let index = ((values.len() - 1) as f64 * share) as usize;
        *values.select_nth_unstable_by(index, f64::total_cmp).1
    };
    let median: Vec<f64> = (0..sample[0].len())
        .map(|axis| quantile(sample.iter().map(|values| values[axis]).collect(), 0.5))
        .collect();
    let reach = |values: &Vec<f64>| {
        values.iter().zip(&median).map(|(value, median)| (value - median).abs()).fold(0.0, f64::max)
    };
    // Copies of the median say nothing about the spread, and can be most of the sample.
    let reaches: Vec<f64> = sample.iter().map(reach).filter(|&reach| reach > 0.0).collect();
    if !reaches.is_empty() {
        let limit = OUTLIER_FACTOR * quantile(reaches, 0.9);
        sample.retain(|values| reach(values) <= limit);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::distance::{Code, Point};

    fn encode_all(quantizer: &Quantizer, vectors: &[Vec<f32>]) -> Vec<(Vec<CodeLine>, CodeStats)> {
        let encode = |vector: &Vec<f32>| {
            let mut lines = vec![CodeLine([7; 64]); quantizer.lines()];
            let stats = quantizer.encode(vector, &mut lines);
            (lines, stats)
        };
        vectors.iter().map(encode).collect()
    }

    fn fit(metric: Metric, vectors: &[Vec<f32>]) -> Quantizer {
        let (rows, dimension) = (vectors.len(), vectors[0].len());
        Quantizer::fit(Kernels::selected().unwrap(), metric, rows, dimension, |i| {
            vectors[i][..].into()
        })
    }

    fn value() -> impl Strategy<Value = f32> {
        prop_oneof![
            -1.0f32..1.0,
            9_999.0f32..10_001.0,
            (0u8..=255).prop_map(f32::from),
            prop::num::f32::NORMAL | prop::num::f32::SUBNORMAL | prop::num::f32::NEGATIVE,
        ]
    }

    proptest! {
        #[test]
        fn the_bound_holds_on_and_off_the_grid(
            vectors in prop::collection::vec(prop::collection::vec(value(), 3), 2..12),
            fitted in 1usize..12,
            metric in prop_oneof![Just(Metric::L2), Just(Metric::Cosine), Just(Metric::Dot)],
        ) {
            prop_assume!(vectors.iter().all(|vector| metric.check(0, vector).is_ok()));
            let quantizer = fit(metric, &vectors[..fitted.min(vectors.len())]);
            let codes = encode_all(&quantizer, &vectors);
            let length = |i: usize| metric.length(quantizer.kernels, &vectors[i]);
            let code = |i: usize| Code { lines: &codes[i].0, stats: codes[i].1, length: length(i) };
            for (a, b) in (0..vectors.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                let point = Point { quantizer: &quantizer, vector: vectors[a][..].into(), code: code(a), scale: None };
                let estimate = point.compare(crate::row::Row::at(b), code(b));
                let distance = metric.distance(quantizer.kernels, &vectors[a], &vectors[b], [None; 2]);
                prop_assert!(!estimate.is_above(distance));
                prop_assert!(estimate.ceiling() >= distance);
            }
        }
    }

    #[test]
    fn whole_numbers_in_a_range_of_256_lose_nothing() {
        for low in [0.0, -128.0, 10_000.0] {
            let vectors: Vec<Vec<f32>> = (0..256).map(|i| vec![low + i as f32, low]).collect();
            let codes = encode_all(&fit(Metric::L2, &vectors), &vectors);
            assert!(codes.iter().all(|(_, stats)| stats.error_steps == 0.0), "from {low}");
        }
    }

    #[test]
    fn a_far_outlier_does_not_coarsen_the_grid() {
        let mut vectors: Vec<Vec<f32>> = (0..100).map(|i| vec![i as f32 / 100.0]).collect();
        vectors.push(vec![1e9]);
        assert!(fit(Metric::L2, &vectors).step < 1.0 / 255.0);
    }
}
