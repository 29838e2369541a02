//! The recall of unusual queries, in stores large enough for a query to stop early.

use hrnn::{Answer, Batch, Id, Metric, PackOptions, Query, Snapshot, Vectors};

use crate::data::{Place, Rows, clusters, map, noise, unit};

const K: usize = 10;

type Ask = fn(&Snapshot, &Vectors<'_>, &Query) -> hrnn::Result<Vec<Vec<Answer>>>;
const DIRECTIONS: [Ask; 2] = [Snapshot::query_batch, Snapshot::nearest_batch];

/// Holds both directions to exact queries, which other tests hold to brute force.
#[track_caller]
fn assert_reaches(snapshot: &Snapshot, kinds: &[Rows], query: &Query, least_recall: f64) {
    assert_all_reach(&[snapshot], kinds, &[(query.clone(), least_recall)]);
}

/// The same for several `snapshots` and `aims` that have the same true answers.
#[track_caller]
fn assert_all_reach(snapshots: &[&Snapshot], kinds: &[Rows], aims: &[(Query, f64)]) {
    let cases =
        || snapshots.iter().flat_map(|&snapshot| aims.iter().map(move |aim| (snapshot, aim)));
    for (kind, queries) in kinds.iter().enumerate() {
        let values = queries.concat();
        let vectors = vectors(&values, snapshots[0]);
        for (direction, ask) in DIRECTIONS.into_iter().enumerate() {
            let truth = ask(snapshots[0], &vectors, &aims[0].0.clone().exact()).unwrap();
            for (snapshot, (query, least_recall)) in cases() {
                let found = ask(snapshot, &vectors, query).unwrap();
                let (mut shares, mut right) = (Vec::new(), 0);
                for (found, all) in found.iter().zip(&truth).filter(|pair| !pair.1.is_empty()) {
                    let is_true = |own: &&Answer| {
                        let order = |other: &Answer| other.distance.total_cmp(&own.distance);
                        all.binary_search_by(|other| order(other).then(other.id.cmp(&own.id)))
                            .is_ok()
                    };
                    let count = found.iter().filter(is_true).count();
                    shares.push(count as f64 / all.len() as f64);
                    right += count;
                }
                let recall = shares.iter().sum::<f64>() / shares.len() as f64;
                let precision = right as f64 / found.iter().map(Vec::len).sum::<usize>() as f64;
                assert!(
                    recall >= *least_recall && (direction == 1 || precision >= 0.999),
                    "kind {kind}, direction {direction}, {query:?}: {recall} {precision}"
                );
                assert!(!snapshot.profile(&queries[0], query).unwrap().1.scanned);
            }
        }
    }
}

fn means(rows: &Rows, each: usize) -> Rows {
    let mean = |rows: &[Vec<f32>], axis: usize| rows.iter().map(|row| row[axis]).sum::<f32>();
    let of = |rows: &[Vec<f32>]| (0..rows[0].len()).map(|i| mean(rows, i) / each as f32).collect();
    rows.chunks_exact(each).map(of).collect()
}

fn vectors<'a>(values: &'a [f32], snapshot: &Snapshot) -> Vectors<'a> {
    Vectors::new(values, snapshot.dimension()).unwrap()
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn blends_and_queries_off_the_data_reach_the_recall_on_a_part_of_the_store() {
    // Each axis is narrower than the last, as in real embeddings.
    let taper = |rows: Rows| -> Rows {
        let narrow = |row: &Vec<f32>| (1..).zip(row).map(|(i, x)| x / (i as f32).sqrt()).collect();
        rows.iter().map(narrow).collect()
    };
    let (rows, held_out) = (taper(clusters(1, 16_000, 48)), taper(clusters(2, 4000, 48)));
    let usual = held_out[..800].to_vec();
    let kinds = [
        means(&held_out[..1600].to_vec(), 2),
        means(&held_out, 8),
        map(&usual, |_, x| 0.5 * x),
        map(&usual, |_, x| 1.15 * x),
        usual.clone(),
    ];
    for metric in [Metric::L2, Metric::Cosine] {
        let snapshot =
            Place::packed(&rows, &PackOptions::new().metric(metric).max_k(50)).snapshot();
        for k in [1, 8, 50] {
            assert_reaches(&snapshot, &kinds, &Query::new(k), 0.985);
        }
        let aims = [0.9, 0.999].map(|recall| (Query::new(K).recall(recall), recall));
        assert_all_reach(&[&snapshot], &kinds, &aims);
        let evens: Vec<Id> = (0..16_000).step_by(2).collect();
        assert_reaches(&snapshot, &kinds[..2], &Query::new(K).among(evens), 0.985);
        let screened =
            |vector: &Vec<f32>| snapshot.profile(vector, &Query::new(K)).unwrap().1.screened;
        assert!(
            (1..rows.len() / 2)
                .contains(&(usual.iter().map(screened).sum::<usize>() / usual.len()))
        );
    }
}

#[test]
fn harder_data_that_is_inserted_into_an_easy_store_is_found() {
    let flat = |seed, count| -> Rows {
        noise(seed, count, 4).into_iter().map(|row| [row, vec![0.0; 36]].concat()).collect()
    };
    let place = Place::packed(&flat(1, 16_000), &PackOptions::new().max_k(K));
    let store = place.writer();
    for rows in noise(2, 3500, 40).chunks(500) {
        store.insert(&vectors(&rows.concat(), &store.snapshot())).unwrap();
    }
    let kinds = [noise(3, 600, 40), flat(4, 600), means(&noise(5, 600, 40), 2)];
    assert_all_reach(&[&store.snapshot(), &place.snapshot()], &kinds, &[(Query::new(K), 0.985)]);
}

#[test]
fn a_tight_clump_between_the_cells_and_a_thin_sheet_through_them_are_found() {
    // These cells are distinct enough for most to be skipped, and all as far from the origin.
    let (centres, offsets) = (unit(noise(1, 100, 48)), noise(2, 13_000, 48));
    let around = |(i, offset): (usize, &Vec<f32>)| {
        centres[i % 100].iter().zip(offset).map(|(x, by)| x + 0.1 * by).collect()
    };
    let clump = |seed, count| map(&unit(noise(seed, count, 48)), |_, x| 0.1 * x);
    let sheet = |seed, count| -> Rows {
        noise(seed, count, 3).into_iter().map(|row| [row, vec![0.0; 45]].concat()).collect()
    };
    let rows = [offsets.iter().enumerate().map(around).collect(), sheet(3, 300)].concat();
    let place = Place::packed(&rows, &PackOptions::new().max_k(K));
    let (store, query) = (place.writer(), Query::new(K));
    assert!(store.snapshot().profile(&rows[0], &query).unwrap().1.screened < rows.len() / 2);
    assert_reaches(&store.snapshot(), &[sheet(4, 300)], &query, 0.985);
    store.insert(&vectors(&clump(5, 500).concat(), &store.snapshot())).unwrap();
    assert_reaches(&store.snapshot(), &[clump(6, 300)], &query, 0.985);
}

#[test]
fn recall_holds_after_the_same_ids_are_replaced_again_and_again_and_beside_a_deleted_region() {
    let rows = clusters(1, 13_000, 16);
    let place = Place::packed(&rows, &PackOptions::new().max_k(K));
    let (store, ids) = (place.writer(), (0..20).collect::<Vec<Id>>());
    let near = |seed, count| -> Rows {
        let moved = |(i, row): (usize, Vec<f32>)| {
            row.iter().zip(&rows[i % 20]).map(|(by, x)| x + 0.05 * by).collect()
        };
        noise(seed, count, 16).into_iter().enumerate().map(moved).collect()
    };
    for round in 0..150 {
        let values = near(round, 20).concat();
        let replaced = vectors(&values, &store.snapshot()).ids(&ids).unwrap();
        store.write(&Batch::new().replace(&replaced).defer_sync()).unwrap();
    }
    let usual = clusters(2, 1500, 16);
    assert_reaches(&store.snapshot(), &[near(999, 600), usual.clone()], &Query::new(K), 0.985);

    let region: Vec<Id> = (0..).zip(&rows).filter(|row| row.1[0] > 0.3).map(|row| row.0).collect();
    store.delete(&region).unwrap();
    let beside: Rows = usual.iter().filter(|query| query[0] > 0.3).cloned().collect();
    assert_reaches(&store.snapshot(), &[beside, usual], &Query::new(K), 0.985);
}

#[test]
fn a_batch_answers_and_counts_as_single_queries_do() {
    let (rows, mut queries) = (noise(1, 3400, 32), noise(2, 100, 32));
    // This one is too far off for the cells.
    queries[5][0] = 1e30;
    for metric in [Metric::L2, Metric::Dot] {
        let place =
            Place::packed(&rows[..3000].to_vec(), &PackOptions::new().metric(metric).max_k(K));
        let (store, query) = (place.writer(), Query::new(K).ranks().through_cells());
        let packed = store.snapshot();
        let gone: Vec<Id> = (0..3000).step_by(5).collect();
        store
            .write(&Batch::new().insert(&vectors(&rows[3000..].concat(), &packed)).delete(&gone))
            .unwrap();
        for snapshot in [packed, store.snapshot()] {
            let alone: Vec<_> =
                queries.iter().map(|own| snapshot.query(own, &query).unwrap()).collect();
            let values = queries.concat();
            let batch = vectors(&values, &snapshot);
            assert_eq!(snapshot.query_batch(&batch, &query).unwrap(), alone);
            let counts: Vec<usize> = alone.iter().map(Vec::len).collect();
            assert_eq!(snapshot.count_batch(&batch, &query).unwrap(), counts);
            let exact = query.clone().exact();
            let answers = snapshot.query_batch(&batch, &exact).unwrap();
            let counts: Vec<usize> = answers.iter().map(Vec::len).collect();
            assert_eq!(snapshot.count_batch(&batch, &exact).unwrap(), counts);
        }
    }
}

#[test]
fn reverse_lists_steer_a_query_that_asks_for_a_recall() {
    let (rows, vector) = (clusters(1, 14_000, 16), &clusters(2, 1, 16)[0]);
    let snapshot = Place::packed(&rows, &PackOptions::new().max_k(K)).snapshot();
    let used = |query: Query| {
        let profile = snapshot.profile(vector, &query).unwrap().1;
        [profile.screened > 0, profile.entries > 0, profile.scanned]
    };
    assert_eq!(used(Query::new(K)), [true, true, false]);
    assert_eq!(used(Query::new(K).recall(0.9999)), [true, false, false]);
    assert_eq!(used(Query::new(K).proxies(8)), [false, true, false]);
    assert_eq!(used(Query::new(K).recall(1.0)), [false, false, true]);
}

#[test]
fn queries_of_one_word_reach_the_recall_on_bags_of_words() {
    const WORDS: usize = 128;
    // As in real text, a word's frequency falls with its rank.
    let texts = |seed, count| -> Rows {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut text = |_| {
            let mut row = vec![0.0; WORDS];
            for _ in 0..4 {
                row[(WORDS as f32).powf(random.f32()) as usize - 1] += random.f32() + 0.1;
            }
            row
        };
        (0..count).map(&mut text).collect()
    };
    let word = |word| (0..WORDS).map(|axis| f32::from(axis == word)).collect();
    let kinds = [(0..WORDS - 1).map(word).collect(), texts(3, 400)];
    let options = PackOptions::new().metric(Metric::Cosine).max_k(30);
    let (items, members) = (texts(1, 2000), texts(2, 16_000));
    for place in
        [Place::of_sets(&items, Some(&members), WORDS, &options), Place::packed(&members, &options)]
    {
        for k in [K, 30] {
            let aims = [0.9, 0.99].map(|recall| (Query::new(k).recall(recall), recall));
            assert_all_reach(&[&place.snapshot()], &kinds, &aims);
        }
    }
}

#[test]
fn queries_between_small_tight_clusters_reach_the_recall() {
    // A cluster has fewer rows than the largest `k`, so those radii are far longer than it is wide.
    let (centres, offsets) = (noise(1, 700, 32), noise(2, 14_000, 32));
    let around = |(i, offset): (usize, &Vec<f32>)| {
        centres[i % 700].iter().zip(offset).map(|(x, by)| x + 0.05 * by).collect()
    };
    let rows: Rows = offsets.iter().enumerate().map(around).collect();
    let snapshot = Place::packed(&rows, &PackOptions::new().max_k(30)).snapshot();
    let kinds = [noise(3, 500, 32), means(&rows[..1500].to_vec(), 3)];
    assert_reaches(&snapshot, &kinds, &Query::new(30), 0.99);
}

#[test]
fn copies_and_outliers_among_the_best_rows_do_not_stop_a_query_early() {
    let copies =
        |rows: Rows, each| -> Rows { rows.into_iter().flat_map(|row| vec![row; each]).collect() };
    let scaled = |seed, count, factor: f32| map(&noise(seed, count, 24), |_, x| factor * x);
    let cases = [
        (copies(noise(1, 800, 24), 20), noise(2, 1500, 24), 25),
        ([noise(1, 9000, 24), copies(scaled(3, 60, 0.5), 100)].concat(), noise(2, 1500, 24), 1),
        ([scaled(1, 15_000, 0.05), noise(3, 1000, 24)].concat(), scaled(2, 1500, 0.05), 3),
    ];
    for (rows, queries, k) in cases {
        let snapshot = Place::packed(&rows, &PackOptions::new().max_k(k)).snapshot();
        assert_reaches(&snapshot, &[queries], &Query::new(k), 0.99);
    }
}
