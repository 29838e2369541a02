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
        for (metric, expected, unit) in [
            (Metric::L2, euclidean, euclidean),
            (Metric::Cosine, cosine, 1.0),
            (Metric::Dot, -sum(|a, b| a * b), sum(|a, b| (a * b).abs())),
        ] {
            let portable = metric.distance(Kernels(Kind::Portable), &a, &b, [None; 2]);
            assert!(
                (metric.reported(portable) - expected).abs() <= 1e-12 * unit,
                "{metric} {dimension}"
            );
            for kernels in Kernels::available() {
                assert_eq!(metric.distance(kernels, &a, &b, [None; 2]), portable, "{kernels:?}");
                assert_eq!(metric.distance(kernels, &b, &a, [None; 2]), portable, "{kernels:?}");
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

/// Lanes that are unrelated, close together, nearly empty, or as far from the centre as can be.
fn shaped_code(random: &mut fastrand::Rng, lines: usize, shape: usize) -> Vec<CodeLine> {
    let (level, mut code) = (255 * random.u8(..2), random_code(random, lines));
    for byte in bytemuck::cast_slice_mut::<_, u8>(&mut code) {
        *byte = [
            *byte,
            100 + *byte % 16,
            if *byte < 250 { 0 } else { *byte },
            level,
            255 * (*byte % 2),
        ][shape];
    }
    code
}

#[test]
fn every_kernel_measures_codes_exactly_and_a_tile_has_just_those_within_reach() {
    let mut random = fastrand::Rng::with_seed(3);
    let sizes = [(1, 1), (1, 64), (2, 64), (3, 20), (13, 37), (MAX_DIMENSION / 64, 3)];
    for ((lines, count), shape) in
        sizes.into_iter().flat_map(|size| (0..25).map(move |shape| (size, shape)))
    {
        let codes: Vec<_> =
            (0..count).map(|_| shaped_code(&mut random, lines, shape % 5)).collect();
        let rows: Vec<_> =
            (0..TILE_ROWS).map(|_| shaped_code(&mut random, lines, shape / 5)).collect();
        let centre = vec![CodeLine([128; 64]); lines];
        let rows: [Code<'_>; TILE_ROWS] = std::array::from_fn(|i| {
            let centred_norm = plain_code_distance(&rows[i], &centre) as u32;
            let stats = CodeStats { error_steps: (i / 3) as f32, centred_norm };
            Code { lines: &rows[i], stats, length: 1.0 }
        });
        let between = |i: usize, lane: usize| plain_code_distance(rows[i].lines, &codes[lane]);
        for kernels in Kernels::available() {
            let mut lanes =
                Lanes::new(kernels, &codes.iter().map(Vec::as_slice).collect::<Vec<_>>());
            // Each lane only just reaches one of the rows.
            (0..count).for_each(|lane| {
                lanes.filter.reach_steps[lane] = (between(lane % 3, lane).sqrt() * 1.000_001) as f32
            });
            lanes.filter.open &= !2;
            let mut tile = Tile::new();
            tile.reach_steps[5] = between(5, 0).sqrt() as f32;
            lanes.fill(&rows, &mut tile);
            for (i, lane) in (0..TILE_ROWS).flat_map(|i| (0..count).map(move |lane| (i, lane))) {
                let expected = between(i, lane);
                assert_eq!(f64::from(kernels.code_distance(rows[i].lines, &codes[lane])), expected);
                let reach =
                    lanes.filter.reach_steps[lane].max(tile.reach_steps[i]) + (i / 3) as f32;
                let is_near = lane != 1 && expected as f32 <= reach * reach;
                let found =
                    (tile.near[i] >> lane & 1 == 1).then_some(tile.squared_steps[i][lane].into());
                assert_eq!(found, is_near.then_some(expected), "{kernels:?} {lines} {shape}");
            }
        }
    }
}

#[test]
fn every_kernel_passes_the_same_rows_of_a_block() {
    let mut random = fastrand::Rng::with_seed(7);
    let (plain, scaled) = (RadiusScale::default(), RadiusScale { base: 160.0, gain: -1.1 });
    for (bits, radius_scale) in
        [(16, plain), (112, plain), (128, scaled), (256, plain), (MAX_BITS, plain)]
    {
        let values = random_vector(&mut random, bits, 1.0);
        let mut signs = vec![SignLine([[0; BLOCK_ROWS]; 2]); 200 * bits / 16];
        random.fill(bytemuck::cast_slice_mut(&mut signs));
        let mut lanes = |size: f32| [(); BLOCK_ROWS].map(|()| random.f32() * size);
        let mut numbers: Vec<_> = (0..200)
            .map(|_| {
                let (mut terms, factors, offsets) = (Terms::UNUSED, lanes(1.0), lanes(100.0));
                (1..BLOCK_ROWS)
                    .for_each(|i| terms.set(i, Terms::round_factor(factors[i]), offsets[i]));
                (terms, Radii(lanes(150.0).map(|squared| Radii::encode(squared.into()))))
            })
            .collect();
        numbers[0].0.set(1, 0.0, f32::NEG_INFINITY);
        numbers[0].0.set(2, 1.0, f32::NAN);
        numbers[1].1.0[..2].copy_from_slice(&[0, Radii::encode(f64::INFINITY)]);
        let blocks = signs.chunks(bits / 16).zip(&numbers);
        let scan_blocks: Vec<_> = blocks
            .map(|(signs, (terms, radii))| ScanBlock { signs, terms, radii, squared: 30.0 })
            .collect();
        let passed = |kernels: Kernels| {
            let mut lines = vec![TableLine([[[[0; 16]; 2]; 2]; 2]); bits / 16];
            kernels.fill_tables(&values, f32::from(MAX_ENTRY) / 2.4, &mut lines);
            let shift = -0.26 * bits as f32;
            let (tables, mut passed) = (
                Tables { lines, scale: 0.08, shift, spread: 2.0, noise: 1.0, radius_scale },
                [0; 200],
            );
            kernels.screen(&tables, &scan_blocks, &mut passed);
            passed
        };
        let expected = passed(Kernels(Kind::Portable));
        assert!(
            (600..5800).contains(&expected.iter().map(|lanes| lanes.count_ones()).sum::<u32>())
        );
        Kernels::available().into_iter().for_each(|kernels| assert_eq!(passed(kernels), expected));
    }
}

#[test]
fn every_kernel_multiplies_centroids_and_rotates_as_plain_loops_do() {
    let mut random = fastrand::Rng::with_seed(8);
    for (lines, count) in [(1, 1), (2, 7), (13, 12)] {
        let values: Vec<f32> = (0..64 * lines).map(|_| random.i16(-2000..2000).into()).collect();
        let weights: Vec<_> = values.as_chunks().0.iter().map(|x| Weights::round(x, 1.0)).collect();
        let codes = random_code(&mut random, lines * count);
        let product = |code: &[CodeLine]| -> i32 {
            code.iter()
                .flat_map(|line| line.0)
                .zip(&values)
                .map(|(c, &x)| i32::from(c) * x as i32)
                .sum()
        };
        let signs: Vec<f32> = values.iter().map(|_| random.i8(-2..=2).into()).collect();
        let mixed = |place: usize| -> f32 {
            let (run, axis) = (place / 8 % lines, place / 8 / lines * 8 + place % 8);
            let hadamard = |i: usize| if (i & axis).count_ones() & 1 == 0 { 1.0 } else { -1.0 };
            (0..64).map(|i| hadamard(i) * values[64 * run + i] * signs[64 * run + i]).sum()
        };
        let expected: Vec<f32> = (0..values.len()).map(mixed).collect();
        for kernels in Kernels::available() {
            let (mut sums, mut rotated) = (vec![0; count], values.clone());
            kernels.products(&weights, &codes, &mut sums);
            assert_eq!(sums, codes.chunks(lines).map(product).collect::<Vec<_>>());
            kernels.mix(&values, &signs, &mut rotated);
            assert_eq!(rotated, expected);
        }
    }
}
