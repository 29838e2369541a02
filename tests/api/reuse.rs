//! What a compaction takes over from the segment that it replaces, and what it makes afresh.

use std::collections::HashMap;
use std::fs;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use hrnn::{Batch, Id, Metric, PackOptions, Query, Store, Vectors, VerifyOptions, WriteOptions};

use crate::data::{Place, Rows, clusters, map, noise};
use crate::forge::{RADIUS_GAPS, RANKED_LISTS, section};
use crate::mirror::Mirror;
use crate::model::Model;

const K: usize = 12;
const DIMENSION: usize = 10;

/// Compacts, and gives the size of each stage that ran.
fn compact(store: &Store) -> HashMap<&'static str, u64> {
    let stages = Arc::new(Mutex::new(HashMap::new()));
    let noted = stages.clone();
    let note = move |at: hrnn::Progress| {
        noted.lock().unwrap().insert(at.stage, at.total);
        ControlFlow::Continue(())
    };
    store.compact_with_progress(note).unwrap();
    stages.lock().unwrap().clone()
}

/// The members that were not given their old lists.
fn ranked_afresh(stages: &HashMap<&str, u64>) -> u64 {
    *stages.get("sampling neighbours").unwrap_or(&stages["ranking neighbours"])
}

/// Deletes the `count` oldest vectors of a set, and inserts `rows`.
fn turn_over(mirror: &mut Mirror, is_audience: bool, count: usize, rows: &Rows) {
    let (new_ids, values) = (mirror.fresh_ids(is_audience, rows.len()), rows.concat());
    let (set, vectors) =
        (mirror.model.set_mut(is_audience), Vectors::new(&values, DIMENSION).unwrap());
    let oldest: Vec<Id> = (0..count).map(|_| set.pop_first().unwrap().0).collect();
    set.extend(new_ids.into_iter().zip(rows.iter().cloned()));
    let batch = match is_audience {
        true => Batch::new().delete_members(&oldest).insert_members(&vectors),
        false => Batch::new().delete(&oldest).insert(&vectors),
    };
    mirror.store.write(&batch).unwrap();
}

/// Every radius at `K` is the true one, and so is the one that a fresh pack gives at each other rank.
#[track_caller]
fn assert_as_fresh(mirror: &Mirror) {
    let rows = |set: &crate::model::Set| set.values().cloned().collect::<Rows>();
    let Model { vectors, audience, metric, .. } = &mirror.model;
    let options = PackOptions::new().metric(*metric).max_k(K).list_size(K);
    let fresh =
        Place::of_sets(&rows(vectors), audience.as_ref().map(rows).as_ref(), DIMENSION, &options);
    let radii = |snapshot: hrnn::Snapshot, k| match snapshot.has_audience() {
        true => snapshot.audience().radii(k).unwrap(),
        false => snapshot.radii(k).unwrap(),
    };
    for k in [1, 4, K] {
        assert!(radii(mirror.store.snapshot(), k) == radii(fresh.snapshot(), k), "at rank {k}");
    }
    assert!(mirror.store.snapshot().info().exact_radii);
}

#[test]
fn twenty_compactions_of_drifting_data_reuse_most_lists_and_keep_every_radius_true() {
    for (metric, has_audience) in [(Metric::L2, false), (Metric::Cosine, true), (Metric::Dot, true)]
    {
        let audience = has_audience.then(|| clusters(2, 1000, DIMENSION));
        let model =
            Model::new(metric, &clusters(1, 1600, DIMENSION)).with_audience(audience.as_ref());
        let mut mirror = Mirror::of(model, DIMENSION, &PackOptions::new().max_k(K).list_size(40));
        let mut afresh = 0;
        for round in 0..20 {
            let drifted = |seed, count| {
                map(&clusters(seed, count, DIMENSION), |_, x| x + 0.02 * round as f32)
            };
            turn_over(&mut mirror, false, 40, &drifted(10 + round, 40));
            if has_audience {
                turn_over(&mut mirror, true, 20, &drifted(50 + round, 20));
            }
            afresh += ranked_afresh(&compact(&mirror.store));
            if round % 5 == 4 {
                assert_as_fresh(&mirror);
            }
        }
        // Those are members whose horizons had worn down.
        assert!((1..2 * mirror.model.members().len() as u64).contains(&afresh), "{afresh}");
        assert!(
            hrnn::verify_with(&mirror.place.path, &VerifyOptions::new().deep(true))
                .unwrap()
                .is_sound()
        );
        // Writes on top of those horizons keep answers exact.
        turn_over(&mut mirror, false, 300, &clusters(99, 30, DIMENSION));
        let (truth, queries) = (mirror.model.truth(K), clusters(7, 60, DIMENSION));
        for query in [Query::new(K).exact(), Query::new(K).recall(1.0)] {
            truth.assert_matched(&mirror.store.snapshot(), &queries, &query);
        }
    }
}

#[test]
fn inserts_that_scanned_are_not_ranked_again_even_from_the_log_and_those_that_searched_are() {
    let options = PackOptions::new().max_k(K).list_size(40);
    let mut mirror = Mirror::new(&noise(1, 2000, DIMENSION), DIMENSION, &options);
    noise(2, 2500, DIMENSION).chunks(100).for_each(|rows| mirror.insert(rows));
    mirror.store.close().unwrap();
    // So little effort misses many neighbours.
    let careless = WriteOptions::new().compact_after(None).proxies(1).rank_limit(1);
    mirror.store = Store::open_writable(&mirror.place.path, &careless).unwrap();
    noise(3, 300, DIMENSION).chunks(100).for_each(|rows| mirror.insert(rows));
    mirror.store.close().unwrap();
    mirror.store = mirror.place.writer();
    mirror.insert(&noise(4, 200, DIMENSION));
    let before = mirror.store.snapshot().radii(K).unwrap();
    assert_eq!(ranked_afresh(&compact(&mirror.store)), 300);
    assert!(mirror.store.snapshot().radii(K).unwrap() != before);
    assert_as_fresh(&mirror);
}

#[test]
fn cells_are_kept_over_a_small_change_unless_it_crowds_one_of_them() {
    let options = PackOptions::new().max_k(K).list_size(K);
    let mut mirror = Mirror::new(&noise(1, 4000, DIMENSION), DIMENSION, &options);
    mirror.insert(&noise(2, 100, DIMENSION));
    let kept = compact(&mirror.store)["forming cells"];
    mirror.insert(&map(&noise(3, 600, DIMENSION), |_, x| 9.0 + x / 10.0));
    assert!(kept < compact(&mirror.store)["forming cells"]);
    assert_as_fresh(&mirror);
}

#[test]
fn links_are_kept_over_scattered_deletes_and_made_afresh_once_whole_clusters_are_gone() {
    let (centres, mut rows) = (noise(1, 40, DIMENSION), noise(2, 4000, DIMENSION));
    for (row, centre) in rows.iter_mut().zip(centres.iter().cycle()) {
        row.iter_mut().zip(centre).for_each(|(value, centre)| *value += 30.0 * centre);
    }
    let mut mirror = Mirror::new(&rows, DIMENSION, &PackOptions::new().max_k(K));
    // The share of the stored vectors that the paper's search finds, which goes by the links alone.
    let found = |mirror: &Mirror| {
        let (snapshot, vectors) = (mirror.store.snapshot(), &mirror.model.vectors);
        let is_found = |(id, vector): &(&Id, &Vec<f32>)| {
            snapshot.nearest(vector, &Query::new(1).proxies(20)).unwrap()[0].id == **id
        };
        vectors.iter().filter(is_found).count() as f64 / vectors.len() as f64
    };
    let at_first = found(&mirror);
    for (every, first, are_kept) in [(97, 1, true), (40, 3, false)] {
        mirror.delete(|id, _| id % every < first);
        assert_eq!(compact(&mirror.store).contains_key("linking the search graph"), !are_kept);
        assert!(found(&mirror) > at_first - 0.08, "{} after {at_first}", found(&mirror));
    }
}

#[test]
fn every_snapshot_of_a_bulk_load_answers_as_one_of_an_ordinary_load_does() {
    let (rows, options) = (clusters(1, 2000, DIMENSION), PackOptions::new().max_k(K));
    let places = [(); 2].map(|()| Place::packed(&rows[..800].to_vec(), &options));
    let (stores, mut snapshots) = (places.each_ref().map(Place::writer), Vec::new());
    let answers = |snapshot: &hrnn::Snapshot| {
        let by_vector = snapshot.query(&rows[1999], &Query::new(K).ranks().recall(1.0)).unwrap();
        let by_id = [0, 800].map(|id| snapshot.query_stored(id, &Query::new(K)).unwrap());
        (by_vector, by_id, snapshot.radii(K).unwrap(), snapshot.counts(K).unwrap())
    };
    for (step, rows) in (1..).zip(rows[800..].chunks(100)) {
        let values = rows.concat();
        let batch = Batch::new().insert(&Vectors::new(&values, DIMENSION).unwrap()).defer_sync();
        let batch = if step == 9 { batch.delete(&Vec::from_iter(1..200)) } else { batch };
        stores[0].write(&batch.clone().bulk(1200 - 100 * step as usize)).unwrap();
        stores[1].write(&batch).unwrap();
        snapshots.push(stores.each_ref().map(Store::snapshot));
        // The others are read only after later writes.
        if step == 4 {
            assert!(answers(&stores[0].snapshot()) == answers(&stores[1].snapshot()));
        }
    }
    snapshots.push([places[0].snapshot(), stores[1].snapshot()]);
    for [bulk, ordinary] in snapshots {
        assert!(answers(&bulk) == answers(&ordinary));
    }
}

#[test]
fn copies_and_ties_keep_their_true_radii_through_compactions() {
    let grid = |seed, count| {
        map(&noise(seed, count, DIMENSION), |i, x| if i % 9 == 0 { 0.0 } else { x.round() })
    };
    let mut mirror =
        Mirror::new(&grid(1, 1200), DIMENSION, &PackOptions::new().max_k(K).list_size(30));
    for round in 0..4 {
        turn_over(&mut mirror, false, 50, &grid(2 + round, 50));
        assert!(compact(&mirror.store).contains_key("reusing ranked lists"));
        assert_as_fresh(&mirror);
    }
}

#[test]
fn a_compaction_mends_the_lists_that_it_finds_damaged() {
    for number in [RANKED_LISTS, RADIUS_GAPS] {
        let mut mirror =
            Mirror::new(&noise(1, 1000, DIMENSION), DIMENSION, &PackOptions::new().max_k(K));
        mirror.insert(&noise(2, 5, DIMENSION));
        mirror.store.close().unwrap();
        let mut bytes = fs::read(mirror.place.file("segment")).unwrap();
        let start = section(&bytes, number).start;
        bytes[start] ^= 1;
        mirror.place.replace_segment(&bytes);
        mirror.store = mirror.place.writer();
        assert!((1..500).contains(&ranked_afresh(&compact(&mirror.store))));
        assert_as_fresh(&mirror);
    }
}

#[test]
fn the_cells_are_kept_until_they_are_old_and_serve_new_kinds_of_vector() {
    const WIDE: usize = 32;
    // Sheets of two dimensions need little of the store, and noise needs most of it.
    let sheet = |seed, count| -> Rows {
        let flatten = |row: Vec<f32>| {
            (0..).zip(row).map(|(i, x)| if i < 2 { x } else { x / 100.0 }).collect()
        };
        noise(seed, count, WIDE).into_iter().map(flatten).collect()
    };
    let mut mirror =
        Mirror::new(&sheet(1, 14_000), WIDE, &PackOptions::new().max_k(10).list_size(20));
    // Cells that are kept take one round of k-means.
    let are_kept = |mirror: &Mirror| compact(&mirror.store)["forming cells"] == 1;
    mirror.insert(&sheet(2, 1000));
    assert!(are_kept(&mirror));
    mirror.delete(|id, _| id % 7 == 0);
    assert!(!are_kept(&mirror));
    mirror.insert(&map(&noise(3, 2000, WIDE), |_, x| x + 5.0));
    mirror.store.compact().unwrap();
    let (queries, snapshot) =
        (map(&noise(4, 300, WIDE), |_, x| x + 5.0).concat(), mirror.store.snapshot());
    let [found, all] = [Query::new(10), Query::new(10).exact()].map(|query| {
        snapshot.query_batch(&Vectors::new(&queries, WIDE).unwrap(), &query).unwrap().concat().len()
    });
    assert!(all > 1000 && found as f64 >= 0.99 * all as f64, "{found} of {all}");
}

#[test]
fn a_bulk_load_compacts_when_the_store_has_doubled_and_at_its_end() {
    let place = Place::packed(&noise(1, 4000, 2), &PackOptions::new().max_k(1).list_size(1));
    let store = Store::open_writable(&place.path, &WriteOptions::new()).unwrap();
    let mut started = Vec::new();
    for (step, rows) in (1..).zip(noise(2, 6500, 2).chunks(500)) {
        let values = rows.concat();
        store
            .write(&Batch::new().insert(&Vectors::new(&values, 2).unwrap()).bulk(6500 - 500 * step))
            .unwrap();
        while store.is_compacting() {
            std::thread::yield_now();
        }
        started.extend((store.snapshot().info().inserted == 0).then_some(500 * step));
    }
    assert_eq!(started, [4000, 6500]);
}
