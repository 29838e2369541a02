//! Inserts, replacements and deletes, against brute force.

use hrnn::{Batch, Error, Id, Metric, PackOptions, Query, Snapshot, Store, Vectors};
use rayon::prelude::*;

use crate::data::{Place, Rows, assert_says, clusters, map, names, noise};
use crate::mirror::Mirror;
use crate::model::Model;

/// Packs the first `packed` of `rows`, and inserts the rest.
fn grown(rows: &Rows, packed: usize, batch: usize, by_search: bool) -> Mirror {
    let mut mirror = Mirror::new(&rows[..packed], rows[0].len(), &PackOptions::new().max_k(20));
    // Settings that are given by hand keep a batch from being scanned.
    if by_search {
        mirror.store.close().unwrap();
        let options = hrnn::WriteOptions::new().proxies(64).compact_after(None);
        mirror.store = Store::open_writable(&mirror.place.path, &options).unwrap();
    }
    rows[packed..].chunks(batch).for_each(|rows| mirror.insert(rows));
    mirror
}

#[track_caller]
fn assert_good(mirror: &Mirror, queries: &Rows) {
    let ks = [1, 10, 20];
    for (k, truth) in ks.into_iter().zip(mirror.model.truths(ks)) {
        let (recall, precision) = truth.score(&mirror.store.snapshot(), queries, &Query::new(k));
        assert!(recall >= 0.985 && precision >= 0.998, "k = {k}: {recall} {precision}");
        truth.assert_matched(&mirror.store.snapshot(), &queries[..20], &Query::new(k).exact());
    }
}

fn uses_the_cells(snapshot: &Snapshot, vector: &[f32]) -> bool {
    snapshot.profile(vector, &Query::new(10)).unwrap().1.screened > 0
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn a_store_that_grew_by_inserts_answers_as_a_packed_one_before_and_after_deletes() {
    let (rows, queries) = (clusters(1, 9000, 16), clusters(2, 600, 16));
    for (packed, by_search) in [(4500, true), (0, true), (4500, false)] {
        let mut mirror = grown(&rows, packed, 100, by_search);
        assert_good(&mirror, &queries);
        mirror.delete(|id, _| id % 7 == 0 || id % 17 == 0);
        assert_good(&mirror, &queries);
        assert!(uses_the_cells(&mirror.store.snapshot(), &queries[0]));
    }
}

#[test]
fn clusters_that_arrive_one_after_another_are_all_reached() {
    let apart =
        |seed, each: usize| map(&noise(seed, 40 * each, 8), |i, x| x + 100.0 * (i / each) as f32);
    for by_search in [true, false] {
        assert_good(&grown(&apart(1, 200), 4000, 100, by_search), &apart(2, 15));
    }
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn radii_grow_when_a_whole_neighbourhood_goes_and_when_nearly_everything_does() {
    let rows = noise(1, 12_000, 3);
    let length = |vector: &[f32]| vector.iter().map(|x| x * x).sum::<f32>().sqrt();
    let inside = map(&noise(2, 300, 3), |_, x| x * 0.6);
    for (packed, by_search) in [(12_000, false), (9000, true)] {
        let mut mirror = grown(&rows, packed, 500, by_search);
        // Far more than a ranked list holds, around a few survivors.
        mirror.delete(|id, vector| length(vector) < 1.3 && id % 1000 != 0);
        assert_good(&mirror, &inside);
        mirror.delete(|id, _| id % 300 != 0);
        assert_good(&mirror, &inside);
        mirror.delete(|id, _| id % 3000 != 0);
        assert_eq!(mirror.store.query(&[50.0; 3], &Query::new(4)).unwrap().len(), 4);
        mirror.delete(|_, _| true);
        assert_eq!(mirror.store.query(&[0.0; 3], &Query::new(4)).unwrap(), []);
        mirror.insert(&rows[..50]);
        assert_good(&mirror, &inside);
    }
}

#[test]
fn radii_regrow_exactly_where_the_codes_cannot_order_a_ranked_list() {
    // Twelve places that the codes tell apart, and fine detail that they do not.
    let rows: Rows = map(&noise(1, 4800, 12), |_, x| x * 1e-3)
        .into_iter()
        .enumerate()
        .map(|(i, mut row)| {
            row[i % 12] += if i < 4790 { 0.0 } else { 1.0 };
            row[0] += if i % 2 == 0 { 0.0 } else { 30.0 };
            row
        })
        .collect();
    let mut mirror = Mirror::new(&rows, 12, &PackOptions::new().max_k(4).list_size(60));
    let far: Vec<Id> = (4790..4800).collect();
    let model = mirror.model.clone();
    let nearest = |far: &Id| {
        let mut ids: Vec<Id> = (0..4790).collect();
        let distance = |id: &Id| model.distance(&model.vectors[id], &model.vectors[far]);
        ids.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        ids[..12].to_vec()
    };
    let doomed: Vec<Id> = far.iter().flat_map(nearest).collect();
    mirror.delete(|id, _| doomed.contains(&id));
    mirror.model.truth(4).assert_matched(
        &mirror.store.snapshot(),
        &rows[..600],
        &Query::new(4).recall(1.0),
    );
}

#[test]
fn a_reopened_or_refreshed_store_gives_the_writers_very_answers() {
    let rows = clusters(1, 12_000, 8);
    let mut mirror = grown(&rows[..5000].to_vec(), 0, 700, true);
    let reader = Store::open(&mirror.place.path).unwrap();
    mirror.delete(|id, _| id % 3 == 0);
    rows[5000..].chunks(333).for_each(|rows| mirror.insert(rows));
    assert!(reader.refresh().unwrap() && !reader.refresh().unwrap());
    let queries = clusters(2, 300, 8).concat();
    let ask = |snapshot: Snapshot| {
        snapshot
            .query_batch(
                &Vectors::new(&queries, 8).unwrap(),
                &Query::new(20).proxies(2).rank_limit(10),
            )
            .unwrap()
    };
    assert!(ask(mirror.store.snapshot()) == ask(reader.snapshot()));
    assert!(ask(mirror.store.snapshot()) == ask(mirror.place.snapshot()));
}

#[test]
fn ids_go_on_from_the_highest_ever_used_and_labels_follow_their_vectors() {
    let place = Place::new();
    let mut store = Store::create(&place.path, 1, Metric::L2).unwrap();
    let one = |value| Vectors::new(value, 1).unwrap();
    assert_eq!(
        store
            .insert(&one(&[1.0, 2.0]).ids(&[3, 40]).unwrap().labels(&["a", "b"]).unwrap())
            .unwrap(),
        [3, 40]
    );
    store.delete(&[40]).unwrap();
    store.compact().unwrap();
    drop(store);
    store = place.writer();
    assert_eq!(store.insert(&one(&[5.0]).labels(&["b"]).unwrap()).unwrap(), [41]);
    store.replace(&one(&[7.0, 8.0]).ids(&[3, 4]).unwrap()).unwrap();
    let snapshot = store.snapshot();
    assert_eq!(
        (snapshot.get(3).unwrap(), snapshot.label(3).unwrap()),
        (Some(&[7.0][..]), Some("a"))
    );
    assert_eq!((snapshot.len(), snapshot.info().labels, snapshot.get(40).unwrap()), (3, 2, None));
    store.replace(&one(&[7.0, 5.0]).ids(&[3, 41]).unwrap().labels(&["b", "a"]).unwrap()).unwrap();
    assert_eq!(
        [place.snapshot().id_of("a").unwrap(), place.snapshot().id_of("b").unwrap()],
        [Some(41), Some(3)]
    );
    store.insert(&one(&[0.0]).ids(&[Id::MAX]).unwrap()).unwrap();
    assert_says(store.insert(&one(&[0.0])), "row 0 needs an id");
}

#[test]
fn a_bad_batch_is_refused_whole_before_anything_is_logged() {
    let place = Place::new();
    let store = Store::create(&place.path, 2, Metric::Cosine).unwrap();
    let pairs = |values| Vectors::new(values, 2).unwrap();
    let two = || pairs(&[1.0, 2.0, 3.0, 4.0]);
    store.insert(&two().labels(&["a", "b"]).unwrap()).unwrap();
    let log = std::fs::read(place.file("log")).unwrap();
    let good = || {
        Batch::new()
            .delete(&[1])
            .insert(&pairs(&[5.0, 5.0]).ids(&[9]).unwrap().labels(&["z"]).unwrap())
    };
    let refusals = [
        (
            good().insert(&Vectors::new(&[1.0; 3], 3).unwrap()),
            "holds vectors of 2 values, but got 3",
        ),
        (good().insert(&pairs(&[1.0, 1.0, 1.0, f32::NAN])), "row 2 has NaN in column 1"),
        (good().insert(&pairs(&[f32::INFINITY, 1.0])), "row 1 has an infinity in column 0"),
        (good().insert(&pairs(&[0.0, 0.0])), "row 1 is a zero vector"),
        (good().insert(&two().ids(&[8, 9]).unwrap()), "row 2 repeats the id 9 of row 0"),
        (good().replace(&two().ids(&[0, 0]).unwrap()), "row 2 repeats the id 0 of row 1"),
        (
            good().insert(&two().labels(&["y", "z"]).unwrap()),
            "row 2 repeats the label \"z\" of row 0",
        ),
        (
            good().insert(&two().labels(&["b", "a"]).unwrap()),
            "row 2 has the label \"a\", which the id 0 already has",
        ),
        (
            good().insert(&two().ids(&[1, 0]).unwrap()),
            "row 2 has the id 0, which is already stored",
        ),
        (good().replace(&two()), "row 1 has no id"),
        (good().delete(&[7]), "no vector has the id 7"),
        (good().delete(&[1]), "row 1 repeats the deleted id 1 of row 0"),
    ];
    for (batch, expected) in refusals {
        assert_says(batch.check(&store.snapshot()), expected);
        assert_says(store.write(&batch), expected);
        assert!(
            std::fs::read(place.file("log")).unwrap() == log
                && store.snapshot().get(1).unwrap().is_some()
        );
    }
    assert_eq!(store.write(&good()).unwrap(), [9]);
}

#[test]
fn one_handle_writes_until_it_is_closed_or_its_last_clone_is_dropped() {
    let place = Place::packed(&noise(1, 5, 1), &PackOptions::new());
    let open = || Store::open_writable(&place.path, &hrnn::WriteOptions::new());
    let (first, one) = (place.writer(), Vectors::new(&[1.0], 1).unwrap());
    assert_says(open(), "is locked by another writer");
    assert!(matches!(Store::open(&place.path).unwrap().insert(&one), Err(Error::ReadOnly { .. })));
    first.write(&Batch::new().insert(&one).defer_sync()).unwrap();
    assert_eq!(first.snapshot().len(), 6);
    first.close().unwrap();
    assert_says(first.insert(&one), "the store was closed");
    assert_says(first.compact(), "the store was closed");
    assert_eq!(first.query(&[0.0], &Query::new(9)).unwrap().len(), 6);
    let clone = open().unwrap().clone();
    assert_says(open(), "is locked");
    drop(clone);
    assert_eq!(open().unwrap().snapshot().len(), 6);
    assert_says(
        Store::open_writable(place.parent.path(), &hrnn::WriteOptions::new()),
        "is not a store",
    );
    assert_eq!(names(place.parent.path()), ["store"]);
}

#[test]
fn every_worker_of_a_rayon_pool_can_write_at_once() {
    let (place, rows) = (Place::new(), noise(1, 600, 4));
    let store = Store::create(&place.path, 4, Metric::L2).unwrap();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
    let insert = |(i, rows): (usize, &[Vec<f32>])| {
        let ids: Vec<Id> = (6 * i as Id..).take(6).collect();
        store.insert(&Vectors::new(&rows.concat(), 4).unwrap().ids(&ids).unwrap()).unwrap();
        if i % 40 == 0 {
            store.compact().unwrap();
        }
    };
    pool.install(|| rows.par_chunks(6).enumerate().for_each(insert));
    Model::new(Metric::L2, &rows).truth(5).assert_matched(
        &place.snapshot(),
        &noise(2, 50, 4),
        &Query::new(5),
    );
}
