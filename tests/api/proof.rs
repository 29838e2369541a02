//! Exact queries where the stored radii may be too large.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use hrnn::{BuildMethod, Error, Id, PackOptions, Query, Snapshot, Store, Vectors, WriteOptions};

use crate::data::{Rows, map, noise, unit};
use crate::mirror::Mirror;

/// The pairs that an exact query for the origin measures, and its answers.
fn work(snapshot: &Snapshot) -> (u64, usize) {
    let total = Arc::new(AtomicU64::new(0));
    let noted = total.clone();
    let snapshot = snapshot.clone().with_progress(move |at| {
        noted.store(at.total, Ordering::Relaxed);
        ControlFlow::Continue(())
    });
    let answers = snapshot.query(&[0.0; 128], &Query::new(1).exact()).unwrap().len();
    (64 * total.load(Ordering::Relaxed), answers)
}

#[test]
fn a_query_that_every_row_answers_measures_no_more_than_it_must_and_can_be_cancelled() {
    let rows = unit(noise(1, 2048, 128));
    let options = PackOptions::new().max_k(1).list_size(9);
    let mut changed = Mirror::new(&rows[..2047], 128, &options);
    changed.insert(&rows[2047..]);
    let descended = Mirror::new(&rows, 128, &options.method(BuildMethod::Descent));
    for (mirror, most_pairs) in [(changed, 2048 * 65), (descended, 2048 * (1024 + 32))] {
        let (pairs, answers) = work(&mirror.store.snapshot());
        assert!(answers == 2048 && (1..=most_pairs).contains(&pairs), "{pairs} pairs");
        let stop = |at: hrnn::Progress| match at.done {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        };
        let snapshot = mirror.store.snapshot().with_progress(stop);
        assert!(matches!(
            snapshot.query(&[0.0; 128], &Query::new(1).exact()),
            Err(Error::Cancelled)
        ));
    }
}

#[test]
fn false_hits_are_dropped_after_inserts_that_missed_the_radii_they_shrink() {
    let rows: Rows = noise(1, 5200, 24);
    let queries = map(&noise(2, 70, 24), |i, x| x * (i % 7) as f32 / 6.0);
    for method in [BuildMethod::AllPairs, BuildMethod::Descent] {
        let options = PackOptions::new().max_k(5).list_size(16).method(method);
        let mut mirror = Mirror::new(&rows[..4200], 24, &options);
        mirror.store.close().unwrap();
        let careless = WriteOptions::new().proxies(1).rank_limit(1).compact_after(None);
        mirror.store = Store::open_writable(&mirror.place.path, &careless).unwrap();
        mirror.insert(&rows[4200..]);
        mirror.delete(|id, _| id % 11 == 0);
        let (snapshot, truth, values) =
            (mirror.store.snapshot(), mirror.model.truth(5), queries.concat());
        assert!(truth.score(&snapshot, &queries, &Query::new(5).recall(1.0)).1 < 1.0);
        truth.assert_matched(&snapshot, &queries, &Query::new(5).exact());
        let batch =
            snapshot.query_batch(&Vectors::new(&values, 24).unwrap(), &Query::new(5).exact());
        for (answers, query) in batch.unwrap().iter().zip(&queries) {
            let mut ids: Vec<Id> = answers.iter().map(|answer| answer.id).collect();
            ids.sort_unstable();
            assert_eq!(ids, truth.answers(query));
        }
    }
}
