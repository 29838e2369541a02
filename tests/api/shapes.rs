//! Shapes of data that have broken other graph indexes, each packed and also inserted one by one.

use hrnn::{Batch, BuildMethod, Id, Metric, PackOptions, Query, Snapshot, Vectors, VerifyOptions};
use rayon::prelude::*;

use crate::data::{Place, Rows, clusters, map, noise};
use crate::model::Model;

const K: usize = 10;

/// What a store may take for each vector, beyond five bytes a dimension.
const SEGMENT_BYTES: usize = 3000;
const LOG_BYTES: usize = 6000;

/// The same rows packed by each method, and inserted one by one after the first `packed`.
fn stores(metric: Metric, rows: &Rows, packed: usize) -> [Place; 3] {
    let (options, dimension) = (PackOptions::new().metric(metric), rows[0].len());
    let grown = Place::new();
    let first = rows[..packed].concat();
    hrnn::pack(&grown.path, &Vectors::new(&first, dimension).unwrap(), &options).unwrap();
    let store = grown.writer();
    for row in &rows[packed..] {
        let vector = Vectors::new(row, dimension).unwrap();
        store.write(&Batch::new().insert(&vector).defer_sync()).unwrap();
    }
    store.close().unwrap();
    let descent = options.clone().method(BuildMethod::Descent);
    [Place::packed(rows, &options), Place::packed(rows, &descent), grown]
}

/// Holds default queries to their recall and exact ones to brute force, in stores that pass a deep
/// check and are of a usual size.
#[track_caller]
fn assert_trusted(metric: Metric, (rows, packed): (&Rows, usize), queries: &Rows) -> [Snapshot; 3] {
    let model = Model::new(metric, rows);
    let (truth, places) = (model.truth(K), stores(metric, rows, packed));
    for (place, way) in places.iter().zip(["all pairs", "descent", "one by one"]) {
        let snapshot = place.snapshot();
        let (recall, precision) = truth.score(&snapshot, queries, &Query::new(K));
        assert!(recall >= 0.985 && precision >= 0.999, "{way}: {recall} {precision}");
        truth.assert_matched(&snapshot, &queries[..queries.len().min(10)], &Query::new(K).exact());
        let found = hrnn::verify_with(&place.path, &VerifyOptions::new().deep(true)).unwrap();
        assert!(found.is_sound(), "{way}: {:?}", found.damage);
        let (info, values) = (snapshot.info(), 5 * snapshot.dimension());
        assert!(info.segment_bytes as usize <= 200_000 + rows.len() * (SEGMENT_BYTES + values));
        assert!(info.log_bytes as usize <= 200_000 + rows.len() * (LOG_BYTES + values), "{info:?}");
    }
    places.map(|place| place.snapshot())
}

fn ids(snapshot: &Snapshot, vector: &[f32]) -> Vec<Id> {
    snapshot.query(vector, &Query::new(K)).unwrap().iter().map(|answer| answer.id).collect()
}

/// A test of the index shows nothing where the store chose to scan.
#[track_caller]
fn assert_mostly_searched(snapshots: &[Snapshot], queries: &Rows) {
    for (way, snapshot) in snapshots.iter().enumerate() {
        let scans = |query: &&Vec<f32>| snapshot.profile(query, &Query::new(K)).unwrap().1.scanned;
        let scanned = queries.iter().filter(scans).count();
        assert!(scanned < queries.len() / 4, "store {way} scanned for {scanned} queries");
    }
}

fn shuffled(mut rows: Rows) -> Rows {
    fastrand::Rng::with_seed(0).shuffle(&mut rows);
    rows
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn every_copy_answers_though_there_are_more_than_a_list_holds() {
    let copy = clusters(3, 1, 8).remove(0);
    let mixed = shuffled([clusters(1, 5000, 8), vec![copy.clone(); 2000]].concat());
    let nearby = map(&vec![copy.clone(); 20], |i, x| x + 0.02 * i as f32);
    let queries = [nearby, clusters(2, 300, 8)].concat();
    for rows in [mixed, vec![copy.clone(); 5000]] {
        let copies: Vec<Id> =
            (0..).zip(&rows).filter(|row| *row.1 == copy).map(|row| row.0).collect();
        for snapshot in assert_trusted(Metric::L2, (&rows, 0), &queries) {
            assert_eq!(ids(&snapshot, &copy)[..copies.len()], copies);
            let stored = snapshot.query_stored(copies[7], &Query::new(K)).unwrap();
            assert_eq!(
                stored.iter().filter(|answer| answer.distance == 0.0).count(),
                copies.len() - 1
            );
        }
    }
}

#[test]
fn near_copies_that_differ_in_the_last_bits_are_told_apart() {
    let jitter = |seed, count| -> Rows {
        let (mut random, originals) = (fastrand::Rng::with_seed(seed), clusters(1, 20, 8));
        let mut nudge = |x: &f32| f32::from_bits(x.to_bits() ^ random.u32(..8));
        (0..count).map(|i| originals[i % 20].iter().map(&mut nudge).collect()).collect()
    };
    assert_trusted(Metric::L2, (&jitter(1, 5000), 0), &jitter(2, 300));
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn ties_are_answers_among_one_hot_rows_and_on_a_grid() {
    let hot = |axis: usize, value| (0..300).map(|i| if i == axis { value } else { 0.0 }).collect();
    let one_hot: Rows = (0..1500).map(|i| hot(i % 300, 1.0)).collect();
    let queries: Rows = (0..12).map(|i| hot(i, [1.0, 0.0, -1.0, 2.0][i % 4])).collect();
    assert_trusted(Metric::L2, (&one_hot, 0), &queries);

    let point = |i: usize| (0..4).map(|axis| (i / 9usize.pow(axis) % 9) as f32).collect();
    let grid = shuffled((0..9usize.pow(4)).map(point).collect());
    let queries = map(&grid[..300].to_vec(), |i, x| x + [0.0, 0.5, 1.0][i % 3]);
    assert_mostly_searched(&assert_trusted(Metric::L2, (&grid, 0), &queries), &queries);
}

/// Many answers of a query are here listed far beyond rank `k`, behind others at the same distance.
#[test]
#[ignore = "slow, and run by .ci/run"]
fn the_recall_holds_among_the_ties_of_a_sparse_grid() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut points = |count| -> Rows {
        (0..count).map(|_| (0..8).map(|_| f32::from(random.u8(..4))).collect()).collect()
    };
    let (rows, queries) = (points(60_000).concat(), points(3000).concat());
    let (place, queries) = (Place::new(), Vectors::new(&queries, 8).unwrap());
    hrnn::pack(&place.path, &Vectors::new(&rows, 8).unwrap(), &PackOptions::new()).unwrap();
    let [found, truth] = [Query::new(K), Query::new(K).exact()]
        .map(|query| place.snapshot().query_batch(&queries, &query).unwrap());
    let mut shares = Vec::new();
    for (found, all) in found.iter().zip(&truth).filter(|pair| !pair.1.is_empty()) {
        assert!(found.iter().all(|answer| all.contains(answer)));
        shares.push(found.len() as f64 / all.len() as f64);
    }
    let recall = shares.iter().sum::<f64>() / shares.len() as f64;
    assert!(recall >= 0.988, "{recall}");
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn every_tight_cluster_is_reached_in_any_order_of_arrival() {
    let centres = map(&noise(0, 50, 8), |_, x| 1000.0 * x);
    let around = |seed, each: usize| -> Rows {
        let rows = noise(seed, 50 * each, 8).into_iter().enumerate();
        rows.map(|(i, row)| row.iter().zip(&centres[i / each]).map(|(x, c)| x + c).collect())
            .collect()
    };
    let (sorted, queries) = (around(1, 120), around(2, 8));
    for rows in [shuffled(sorted.clone()), sorted] {
        let snapshots = assert_trusted(Metric::L2, (&rows, 0), &queries);
        assert_mostly_searched(&snapshots, &queries);
        for snapshot in snapshots {
            assert!(centres.iter().all(|centre| !ids(&snapshot, centre).is_empty()));
        }
    }
}

#[test]
fn outliers_and_a_tiny_cluster_answer_the_far_off_queries_inside_their_radii() {
    let outliers = map(&noise(3, 5, 8), |i, x| x * 10f32.powi(2 + i as i32));
    let tiny = map(&noise(4, K / 2, 8), |_, x| 0.01 * x - 300.0);
    let far = [outliers, tiny].concat();
    let rows = shuffled([clusters(1, 6000, 8), far.clone()].concat());
    // From just outside the others to half as far again as the outlier.
    let shares = [0.02, 0.1, 0.5, 0.9, 1.5];
    let towards: Rows = shares.iter().flat_map(|share| map(&far, |_, x| x * share)).collect();
    let usual = clusters(2, 300, 8);
    let snapshots =
        assert_trusted(Metric::L2, (&rows, 0), &[towards.clone(), usual.clone()].concat());
    assert_mostly_searched(&snapshots, &usual);
    for snapshot in snapshots {
        for (query, outlier) in towards.iter().zip(far.iter().cycle()).skip(far.len()) {
            let id = rows.iter().position(|row| row == outlier).unwrap() as Id;
            assert!(ids(&snapshot, query).contains(&id), "{query:?}");
        }
    }
}

#[test]
fn in_noise_of_256_dimensions_the_vectors_that_nobody_lists_are_found() {
    let rows = noise(1, 2500, 256);
    for snapshot in assert_trusted(Metric::L2, (&rows, 0), &noise(2, 100, 256)) {
        let counts = snapshot.counts(K).unwrap();
        let unlisted: Vec<usize> = (0..rows.len()).filter(|&i| counts[i] == 0).collect();
        let is_found = |&i: &usize| {
            let shrunk: Vec<f32> = rows[i].iter().map(|x| 0.5 * x).collect();
            ids(&snapshot, &shrunk).contains(&(i as Id))
        };
        assert!(unlisted.len() > 100 && unlisted.par_iter().all(is_found));
    }
}

#[test]
fn recall_holds_for_queries_from_another_distribution() {
    let rows = clusters(1, 6000, 8);
    // Enough for a standard error of 0.002.
    let others = [
        noise(2, 2000, 8),
        map(&noise(3, 4000, 8), |_, x| 2.0 * x),
        map(&clusters(4, 2000, 8), |_, x| x + 0.7),
        map(&clusters(5, 2000, 8), |_, x| 0.5 * x),
    ];
    let model = Model::new(Metric::L2, &rows);
    let truth = model.truth(K);
    for snapshot in assert_trusted(Metric::L2, (&rows, 0), &others[3]) {
        for queries in &others {
            let (recall, _) = truth.score(&snapshot, queries, &Query::new(K));
            assert!(recall >= 0.985, "{recall}");
        }
    }
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn an_offset_or_one_wide_axis_changes_no_answer() {
    let offset = |rows| map(&rows, |_, x| x + 10_000.0);
    let widen = |mut rows: Rows| {
        rows.iter_mut().for_each(|row| row[3] *= 1000.0);
        rows
    };
    for change in [&offset as &dyn Fn(Rows) -> Rows, &widen] {
        let (rows, queries) = (change(noise(1, 5000, 6)), change(noise(2, 300, 6)));
        let snapshots = assert_trusted(Metric::L2, (&rows, 0), &queries);
        assert_mostly_searched(&snapshots[..2], &queries);
    }
}

#[test]
fn inserts_far_outside_the_packed_range_answer_rightly() {
    let far = |seed, count| map(&clusters(seed, count, 8), |i, x| 30.0 * x + [5e3, -1e6][i % 2]);
    let rows = [clusters(1, 4500, 8), far(2, 1500)].concat();
    assert_trusted(Metric::L2, (&rows, 4500), &[far(3, 200), clusters(4, 200, 8)].concat());
}

#[test]
fn the_fewest_vectors_in_any_dimension_have_infinite_radii_where_due() {
    for (count, dimension) in
        [1, K, K + 1].into_iter().flat_map(|n| [1, 3, 17, 4097].map(|d| (n, d)))
    {
        let rows = noise(1, count, dimension);
        let queries = map(&noise(2, 10, dimension), |i, x| x * 10f32.powi(i as i32 - 3));
        for snapshot in assert_trusted(Metric::L2, (&rows, 0), &queries) {
            let radii = snapshot.radii(K).unwrap();
            assert!(radii.iter().all(|radius| radius.is_infinite() == (count <= K)));
        }
    }
}

#[test]
fn cosine_answers_opposite_vectors_of_any_length_as_it_does_unit_ones() {
    let both_ways = |rows: Rows| [map(&rows, |_, x| -x), rows].concat();
    let (rows, queries) = (both_ways(clusters(1, 2500, 8)), both_ways(clusters(2, 150, 8)));
    // Powers of two, from below 1e-20 to above 1e20, change no direction by rounding.
    let stretch = |rows: &Rows| map(rows, |i, x| x * 2f32.powi(i as i32 % 139 - 69));
    let unit = Place::packed(&rows, &PackOptions::new().metric(Metric::Cosine)).snapshot();
    let snapshots = assert_trusted(Metric::Cosine, (&stretch(&rows), 0), &stretch(&queries));
    for (plain, stretched) in queries.iter().zip(stretch(&queries)) {
        assert_eq!(ids(&snapshots[0], &stretched), ids(&unit, plain));
    }
}

#[test]
fn values_whose_squares_overflow_f32_answer_rightly() {
    let huge = |rows: Rows| map(&rows, |_, x| x * 1e30);
    let queries = huge(clusters(2, 300, 8));
    let snapshots = assert_trusted(Metric::L2, (&huge(clusters(1, 5000, 8)), 0), &queries);
    assert_mostly_searched(&snapshots[..2], &queries);
}
