//! A write that would take longer than a new segment is built into one, and others are logged.

use hrnn::{Batch, Id, Metric, PackOptions, Query, Store, Vectors, WriteOptions};

use crate::data::{Place, Rows, map, noise};
use crate::model::Model;

const DIMENSION: usize = 6;

fn with_audience(items: &Rows, members: &Rows) -> Place {
    Place::of_sets(items, Some(members), DIMENSION, &PackOptions::new().metric(Metric::Dot))
}

/// The generation of the store, and the changes in its log.
fn state(store: &Store) -> (u64, usize) {
    let info = store.snapshot().info();
    (info.generation, info.inserted + info.deleted)
}

#[track_caller]
fn assert_answers(store: &Store, model: &Model) {
    let queries = map(&noise(9, 10, DIMENSION), |_, x| 2.0 * x);
    model.truth(3).assert_matched(&store.snapshot(), &queries, &Query::new(3).exact());
}

#[test]
fn the_first_items_of_an_audience_are_built_in_and_a_few_more_are_logged() {
    let (items, members) = (noise(1, 620, DIMENSION), noise(2, 4000, DIMENSION));
    let (first, more) = (items[..600].concat(), items[600..].concat());
    let place = with_audience(&Vec::new(), &members);
    let store = Store::open_writable(&place.path, &WriteOptions::new()).unwrap();
    assert!(!store.prefers_one_batch(200, false) && store.prefers_one_batch(600_000, false));
    store.insert(&Vectors::new(&first, DIMENSION).unwrap()).unwrap();
    assert_eq!(state(&store), (2, 0));
    store.insert(&Vectors::new(&more, DIMENSION).unwrap()).unwrap();
    assert_eq!(state(&store), (2, 20));
    assert_answers(&store, &Model::new(Metric::Dot, &items).with_audience(Some(&members)));
}

#[test]
fn deleting_the_items_that_every_member_lists_is_built_in_unless_compaction_is_off() {
    let positive = |seed, count| map(&noise(seed, count, DIMENSION), |_, x| x.abs());
    let (mut items, members) = (positive(1, 1000), positive(2, 9000));
    items[..40].iter_mut().flatten().for_each(|value| *value += 50.0);
    let mut model = Model::new(Metric::Dot, &items).with_audience(Some(&members));
    let hubs = Vec::from_iter(0..40 as Id);
    model.vectors.retain(|id, _| !hubs.contains(id));
    for (share, expected) in [(Some(0.25), (2, 0)), (None, (1, 40))] {
        let place = with_audience(&items, &members);
        let store =
            Store::open_writable(&place.path, &WriteOptions::new().compact_after(share)).unwrap();
        store.write(&Batch::new().delete(&hubs)).unwrap();
        assert_eq!(state(&store), expected);
        assert_answers(&store, &model);
    }
}

#[test]
fn a_batch_is_logged_after_all_if_there_is_no_memory_to_build_it_in() {
    let (items, members) = (noise(1, 300, DIMENSION), noise(2, 9000, DIMENSION));
    let place = with_audience(&items[..100].to_vec(), &members);
    let store = Store::open_writable(&place.path, &WriteOptions::new().memory(1)).unwrap();
    store.insert(&Vectors::new(&items[100..].concat(), DIMENSION).unwrap()).unwrap();
    assert!(state(&store) == (1, 200) && store.stats().failed_compactions > 0);
    assert_answers(&store, &Model::new(Metric::Dot, &items).with_audience(Some(&members)));
}
