//! Holds each graph of a build to brute force.

use std::collections::BTreeSet;

use super::*;
use crate::distance::Key;
use crate::graph::ReverseLists;
use crate::graph::hnsw::Beam;
use crate::row::Row;

const DIMENSION: usize = 12;

/// Values from 0 to 1, which no code holds exactly.
fn uniform(rows: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(7);
    (0..rows * DIMENSION).map(|_| random.f32()).collect()
}

fn built<'a>(vectors: &'a Vectors<'a>, options: PackOptions) -> Built<'a> {
    build(vectors, options.settings().unwrap(), &Observer::default()).unwrap()
}

fn rows(built: &Built<'_>) -> impl Iterator<Item = Row> + use<> {
    (0..built.coded.rows()).map(Row::at)
}

/// Every other row with its squared distance, nearest first.
fn brute_force(built: &Built<'_>, owner: Row) -> Vec<(f64, Row)> {
    let vector = |row| built.coded.vector(row).unwrap().iter().map(|&value| f64::from(value));
    let squared = |row| vector(owner).zip(vector(row)).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
    let mut others: Vec<_> =
        rows(built).filter(|&row| row != owner).map(|row| (squared(row), row)).collect();
    others.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    others
}

/// The share of the radii that are the true ones. No list may repeat a row or fall below the truth.
fn exact_share(built: &Built<'_>) -> f64 {
    let (mut exact, mut all) = (0, 0);
    for owner in rows(built).step_by(7) {
        let list = built.ranked.list(owner);
        assert_eq!(
            list.iter().filter(|&&row| row != owner).collect::<BTreeSet<_>>().len(),
            list.len()
        );
        for (&radius, (truth, _)) in built.ranked.radii(owner).iter().zip(brute_force(built, owner))
        {
            // The two sums add their terms in different orders.
            assert!(radius >= Key::new(truth * (1.0 - 1e-12)));
            exact += usize::from(radius <= Key::new(truth * (1.0 + 1e-12)));
            all += 1;
        }
    }
    exact as f64 / all as f64
}

#[test]
fn all_pairs_finds_every_true_radius_even_where_the_codes_are_blind() {
    let plain = uniform(1500);
    let shifted = |shift: fn(usize, f32) -> f32| {
        plain.iter().enumerate().map(|(i, &x)| shift(i, x)).collect()
    };
    let one_wide_axis: Vec<f32> = shifted(|i, x| if i % DIMENSION == 0 { x * 1000.0 } else { x });
    let tight_clusters: Vec<f32> = shifted(|i, x| x + 1e4 * (i / DIMENSION % 5) as f32);
    let corners_with_noise: Vec<f32> =
        shifted(|i, x| x * 1e-3 + f32::from(i % DIMENSION == i / DIMENSION % DIMENSION));
    for values in [&plain, &one_wide_axis, &tight_clusters, &corners_with_noise] {
        let vectors = Vectors::new(values, DIMENSION).unwrap();
        for options in [PackOptions::new().max_k(20).list_size(20), PackOptions::new().max_k(150)] {
            assert_eq!(exact_share(&built(&vectors, options.method(BuildMethod::AllPairs))), 1.0);
        }
    }
}

#[test]
fn descent_finds_nearly_every_true_radius_even_from_poor_seeds() {
    let values = uniform(8000);
    let vectors = Vectors::new(&values, DIMENSION).unwrap();
    let options = PackOptions::new().max_k(10).list_size(30).method(BuildMethod::Descent);
    for options in [options.clone(), options.links(2).beam_width(2)] {
        assert!(exact_share(&built(&vectors, options)) >= 0.999);
    }
}

#[test]
fn reverse_lists_are_the_transpose_of_the_ranked_lists() {
    let values = uniform(333);
    let vectors = Vectors::new(&values, DIMENSION).unwrap();
    let built = built(&vectors, PackOptions::new().list_size(45));
    let band_of = |rank: usize| [10, 20, 30, 45].iter().position(|&end| rank <= end).unwrap();
    let (mut expected, mut found) = (Vec::new(), Vec::new());
    for row in rows(&built) {
        expected.extend(
            built
                .ranked
                .list(row)
                .iter()
                .zip(1..)
                .map(|(&listed, rank)| (listed, band_of(rank), row)),
        );
        let visit =
            |band, listers: &[Row]| found.extend(listers.iter().map(|&lister| (row, band, lister)));
        built.reverse.listers(row, 4, visit).unwrap();
    }
    expected.sort_unstable();
    assert_eq!(found, expected);
}

#[test]
fn hnsw_finds_the_nearest_rows_from_a_small_part_of_the_distances() {
    let values = uniform(8000);
    let vectors = Vectors::new(&values, DIMENSION).unwrap();
    let built = built(&vectors, PackOptions::new().list_size(1));
    let (mut beam, mut found) = (Beam::default(), 0);
    for row in rows(&built).step_by(80) {
        let point = built.coded.point(row).unwrap();
        let nearest = beam.search(&built.coded, &built.hnsw, &point, (40, Row::NONE)).unwrap();
        let truth = &brute_force(&built, row)[..10];
        found +=
            truth.iter().filter(|(_, row)| nearest.iter().any(|near| near.row() == *row)).count();
        assert!(beam.distances < 1500);
    }
    assert!(found >= 990, "{found} of 1000");
}
