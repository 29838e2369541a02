//! Forces each kind of kernel that this processor has, and holds it to plain `f64` loops.

use super::*;
use crate::distance::{CodeStats, MAX_DIMENSION, Metric};

const DIMENSIONS: [usize; 10] = [1, 3, 15, 16, 17, 64, 65, 384, 784, 4097];

fn random_vector(random: &mut fastrand::Rng, dimension: usize, size: f32) -> Vec<f32> {
    (0..dimension).map(|_| (random.f32() - 0.4) * size).collect()
}

fn random_code(random: &mut fastrand::Rng, lines: usize) -> Vec<CodeLine> {
    (0..lines).map(|_| CodeLine(std::array::from_fn(|_| random.u8(..)))).collect()
}

fn plain_code_distance(a: &[CodeLine], b: &[CodeLine]) -> f64 {
    let bytes = |code: &[CodeLine]| code.iter().flat_map(|line| line.0).collect::<Vec<_>>();
    bytes(a).iter().zip(bytes(b)).map(|(&a, b)| (f64::from(a) - f64::from(b)).powi(2)).sum()
}

#[test]
fn every_kernel_measures_full_vectors_as_f64_does_and_all_agree_to_the_bit() {
    let mut random = fastrand::Rng::with_seed(1);
    for (dimension, size) in DIMENSIONS.into_iter().flat_map(|d| [1e-25, 1.0, 1e30].map(|s| (d, s)))
    {
        let a = random_vector(&mut random, dimension, size);
        let b = random_vector(&mut random, dimension, size);
        let sum = |term: fn(f64, f64) -> f64| -> f64 {
            a.iter().zip(&b).map(|(&a, &b)| term(a.into(), b.into())).sum()
        };
        let euclidean = sum(|a, b| (a - b) * (a - b)).sqrt();
        let cosine = 1.0 - sum(|a, b| a * b) / (sum(|a, _| a * a) * sum(|_, b| b * b)).sqrt();
        for (metric, expected, unit) in
            [(Metric::L2, euclidean, euclidean), (Metric::Cosine, cosine, 1.0)]
        {
            let portable = metric.squared(Kernels(Kind::Portable), &a, &b);
            assert!(
                (metric.reported(portable) - expected).abs() <= 1e-12 * unit,
                "{metric} {dimension}"
            );
            for kernels in Kernels::available() {
                assert_eq!(metric.squared(kernels, &a, &b), portable, "{kernels:?}");
                assert_eq!(metric.squared(kernels, &b, &a), portable, "{kernels:?}");
            }
        }
    }
}

#[test]
fn every_kernel_rounds_to_the_nearest_byte_and_reports_the_residue() {
    let mut random = fastrand::Rng::with_seed(2);
    for dimension in DIMENSIONS {
        let vector = random_vector(&mut random, dimension, 400.0);
        let steps: Vec<f64> =
            vector.iter().map(|&value| (f64::from(value) * 0.5 + 30.0) * 2.0).collect();
        let expected: Vec<u8> = steps.iter().map(|steps| steps.round_ties_even() as u8).collect();
        let residue: f64 =
            steps.iter().zip(&expected).map(|(s, &e)| (s - f64::from(e)).powi(2)).sum();
        for kernels in Kernels::available() {
            let mut bytes = vec![0; dimension];
            let found = kernels.round(&vector, 0.5, &vec![-30.0; dimension], 2.0, &mut bytes);
            assert_eq!(bytes, expected, "{kernels:?}");
            assert!((found - residue).abs() <= 1e-12 * residue, "{kernels:?}");
        }
    }
}

#[test]
fn every_kernel_measures_codes_exactly_singly_and_in_tiles() {
    let mut random = fastrand::Rng::with_seed(3);
    for (lines, lane_count) in [(1, 1), (2, 64), (13, 37), (MAX_DIMENSION / 64, 3)] {
        let mut codes: Vec<_> = (0..lane_count).map(|_| random_code(&mut random, lines)).collect();
        let mut rows: Vec<_> = (0..TILE_ROWS).map(|_| random_code(&mut random, lines)).collect();
        // The largest possible sum.
        codes[0].fill(CodeLine([255; 64]));
        rows[0].fill(CodeLine([0; 64]));
        let centre = vec![CodeLine([128; 64]); lines];
        let rows: [Code<'_>; TILE_ROWS] = std::array::from_fn(|i| {
            let centred_norm = plain_code_distance(&rows[i], &centre) as u32;
            Code { lines: &rows[i], stats: CodeStats { error_steps: i as f32, centred_norm } }
        });
        let reach = 104.0 * (lines as f32 * 64.0).sqrt();
        for kernels in Kernels::available() {
            let mut lanes = kernels.lay_out(&codes.iter().map(Vec::as_slice).collect::<Vec<_>>());
            lanes.reach_steps.fill(reach);
            let mut tile = Tile::new();
            tile.reach_steps[2] = 1.05 * reach;
            kernels.tile(&mut lanes, &rows, &mut tile);
            for (i, lane) in (0..TILE_ROWS).flat_map(|i| (0..lane_count).map(move |lane| (i, lane)))
            {
                let expected = plain_code_distance(rows[i].lines, &codes[lane]);
                let single = kernels.code_distance(rows[i].lines, &codes[lane]);
                assert_eq!(f64::from(single), expected, "{kernels:?}");
                assert_eq!(f64::from(tile.squared_steps[i][lane]), expected, "{kernels:?}");
                let near = expected.sqrt() <= f64::from(reach.max(tile.reach_steps[i])) + i as f64;
                assert_eq!(tile.near[i] >> lane & 1 == 1, near, "{kernels:?}");
            }
        }
    }
}
