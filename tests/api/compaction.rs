//! Compaction and backups, beside readers and writers.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use hrnn::{Batch, Error, Id, Metric, PackOptions, Query, Store, Vectors, WriteOptions};

use crate::data::{Place, assert_says, clusters, names, noise};
use crate::mirror::Mirror;
use crate::model::Model;

fn changed() -> Mirror {
    let mut mirror = Mirror::new(&noise(1, 300, 4), 4, &PackOptions::new().max_k(10));
    mirror.insert(&noise(2, 100, 4));
    mirror.delete(|id, _| id % 4 == 0);
    mirror
}

#[track_caller]
fn assert_holds(store: &Store, model: &Model) {
    model.assert_stored(&store.snapshot());
    model.truth(5).assert_matched(&store.snapshot(), &noise(9, 30, 4), &Query::new(5));
}

#[test]
fn compaction_empties_the_log_and_readers_outlive_the_files_that_it_removes() {
    let mut mirror = changed();
    let (reader, before) = (Store::open(&mirror.place.path).unwrap(), mirror.model.clone());
    mirror.store.compact().unwrap();
    assert_eq!(mirror.place.lasting_names(), ["lock", "log-000002", "manifest", "segment-000002"]);
    let info = mirror.store.snapshot().info();
    assert_eq!(
        (info.vectors, info.inserted, info.deleted, info.log_records, info.max_k),
        (300, 0, 0, 0, 10)
    );
    mirror.insert(&noise(3, 20, 4));
    assert_holds(&reader, &before);
    assert!(reader.refresh().unwrap());
    assert_holds(&reader, &mirror.model);
}

#[test]
fn writes_made_at_any_stage_of_a_compaction_are_carried_over() {
    let mirror = changed();
    let (store, mirror) = (mirror.store.clone(), Arc::new(Mutex::new(mirror)));
    let (shared, seed) = (mirror.clone(), AtomicUsize::new(10));
    let write = move |progress: hrnn::Progress| {
        // The last stage holds the write lock.
        if progress.done == 0 && progress.stage != "applying new writes" {
            let (mut mirror, seed) =
                (shared.lock().unwrap(), seed.fetch_add(1, Ordering::Relaxed) as u64);
            mirror.insert(&noise(seed, 90, 4));
            let highest = *mirror.model.vectors.last_key_value().unwrap().0;
            mirror.delete(|id, _| id % 23 == seed % 23 || id == highest);
        }
        ControlFlow::Continue(())
    };
    store.compact_with_progress(write).unwrap();
    let mut mirror = mirror.lock().unwrap();
    assert!(store.snapshot().info().inserted > 256 && store.snapshot().info().generation == 2);
    mirror.insert(&noise(4, 1, 4));
    assert_holds(&store, &mirror.model);
    assert_holds(&Store::open(&mirror.place.path).unwrap(), &mirror.model);
}

#[test]
fn a_compaction_cancelled_at_any_report_leaves_the_store_as_it_was() {
    let mirror = changed();
    let before = names(&mirror.place.path);
    for allowed in 0.. {
        let (calls, store) = (AtomicUsize::new(0), mirror.store.clone());
        let cancel = move |_| {
            assert!(store.is_compacting());
            match calls.fetch_add(1, Ordering::Relaxed) == allowed {
                true if allowed % 2 == 0 => return ControlFlow::Break(()),
                true => store.cancel_compaction(),
                false => {}
            }
            ControlFlow::Continue(())
        };
        match mirror.store.compact_with_progress(cancel) {
            Ok(()) => {
                assert!(allowed > 20);
                break;
            }
            Err(error) => {
                assert!(matches!(error, Error::Cancelled) && names(&mirror.place.path) == before)
            }
        }
    }
    assert_holds(&mirror.store, &mirror.model);
}

#[test]
fn short_lived_handles_compact_by_themselves_and_keep_the_log_bounded() {
    let (place, rows) = (Place::new(), clusters(1, 12_000, 4));
    drop(Store::create(&place.path, 4, Metric::L2).unwrap());
    for rows in rows.chunks(500) {
        let store = Store::open_writable(&place.path, &WriteOptions::new()).unwrap();
        store.insert(&Vectors::new(&rows.concat(), 4).unwrap()).unwrap();
        drop(store);
        let info = place.snapshot().info();
        assert!(info.inserted < 2000.max((info.vectors - info.inserted) / 4), "{info:?}");
    }
    // At 2,000, 4,000, 6,000, 8,000 and 10,000 vectors. The next is due at 12,500.
    assert_eq!(place.snapshot().info().generation, 1 + 5);
    assert_says(
        Store::open_writable(&place.path, &WriteOptions::new().compact_after(Some(0.0))),
        "a number above 0",
    );
    assert_says(
        Store::open_writable(&place.path, &WriteOptions::new().rank_limit(201)),
        "from 1 to 200",
    );
}

#[test]
fn a_backup_holds_its_snapshot_whatever_happens_after_it() {
    let mut mirror = changed();
    let (snapshot, before) = (mirror.store.snapshot(), mirror.model.clone());
    mirror.insert(&noise(3, 20, 4));
    mirror.store.compact().unwrap();
    let copy = Place::new();
    snapshot.backup(&copy.path).unwrap();
    assert_says(snapshot.backup(&copy.path), "already holds a store");
    assert!(hrnn::verify(&copy.path).unwrap().is_sound());
    let store = copy.writer();
    assert_holds(&store, &before);
    store.compact().unwrap();
    assert_holds(&store, &before);
}

#[test]
fn neither_a_backup_nor_a_compaction_copies_damage() {
    let mirror = changed();
    mirror.store.close().unwrap();
    let mut bytes = std::fs::read(mirror.place.file("segment")).unwrap();
    let vectors = crate::forge::section(&bytes, crate::forge::VECTORS);
    bytes[vectors.start] ^= 1;
    mirror.place.replace_segment(&bytes);
    let (store, copy) = (mirror.place.writer(), Place::new());
    assert_says(store.snapshot().backup(&copy.path), "is damaged in its vectors");
    assert_says(store.compact(), "is damaged in its vectors");
    assert!(!copy.path.exists() && store.snapshot().info().generation == 1);
}

/// Writer `w` owns the ids `w * 1000..` and replaces them all at once, with vectors that name the
/// round. So a snapshot that shows two rounds for one writer shows part of a batch.
#[test]
fn readers_writers_and_compactions_run_at_once_and_every_snapshot_is_a_state_of_the_model() {
    const WRITERS: u64 = 3;
    const ROUNDS: u64 = 60;
    let round_of = |writer: u64, round: u64| {
        let rows = noise(writer * ROUNDS + round, 20 + (round % 7) as usize * 5, 3);
        (writer * 1000..)
            .zip(rows.into_iter().map(move |row| [row, vec![round as f32 / 64.0]].concat()))
    };
    let place = Place::new();
    let store = Store::create(&place.path, 4, Metric::L2).unwrap();
    let is_done = AtomicBool::new(false);
    let write = |writer: u64| {
        let mut old: Vec<Id> = Vec::new();
        for round in 0..ROUNDS {
            let (ids, rows): (Vec<Id>, Vec<Vec<f32>>) = round_of(writer, round).unzip();
            let values = rows.concat();
            let batch = Batch::new()
                .delete(&old)
                .insert(&Vectors::new(&values, 4).unwrap().ids(&ids).unwrap());
            store.write(&if round % 3 == 0 { batch.defer_sync() } else { batch }).unwrap();
            assert_eq!(store.snapshot().get(ids[0]).unwrap(), Some(&rows[0][..]));
            old = ids;
        }
    };
    let read = |reader: Store| {
        let mut seen = [None; WRITERS as usize];
        loop {
            let is_last = is_done.load(Ordering::Acquire);
            reader.refresh().unwrap();
            let (snapshot, mut model) = (reader.snapshot(), Model::default());
            for (writer, seen) in (0..).zip(&mut seen) {
                let round =
                    snapshot.get(writer * 1000).unwrap().map(|vector| (vector[3] * 64.0) as u64);
                assert!(round >= *seen, "time ran backwards");
                *seen = round;
                model.vectors.extend(round.into_iter().flat_map(|round| round_of(writer, round)));
            }
            model.assert_stored(&snapshot);
            model.truth(5).assert_matched(&snapshot, &noise(9, 5, 4), &Query::new(5));
            if is_last {
                return assert_eq!(seen, [Some(ROUNDS - 1); WRITERS as usize]);
            }
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| read(store.clone()));
        scope.spawn(|| read(Store::open(&place.path).unwrap()));
        scope.spawn(|| {
            while !is_done.load(Ordering::Acquire) {
                store.compact().unwrap();
                assert!(hrnn::verify(&place.path).unwrap().is_sound());
            }
        });
        let writers: Vec<_> =
            (0..WRITERS).map(|writer| scope.spawn(move || write(writer))).collect();
        let results: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_done.store(true, Ordering::Release);
        results.into_iter().for_each(|result| result.unwrap());
    });
    assert!(store.snapshot().info().generation > 1);
}
