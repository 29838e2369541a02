//! The metric `dot`, where lengths matter and no vector need be nearest to itself.

use hrnn::{Answer, Batch, Id, Metric, PackOptions, Query, Vectors};

use crate::data::{Place, Rows, clusters, map, noise};
use crate::mirror::Mirror;
use crate::model::Model;

const K: usize = 5;
const DIMENSION: usize = 24;

/// Lengths over four orders of magnitude, and one zero vector in 41.
fn of_all_lengths(seed: u64, count: usize) -> Rows {
    let length =
        |i: usize| if i % 41 == 40 { 0.0 } else { 10f32.powf((i % 41) as f32 / 10.0 - 2.0) };
    map(&clusters(seed, count, DIMENSION), |i, value| value * length(i))
}

/// Every way to ask agrees with brute force, as packed, after changes and after a compaction.
fn check(items: &Rows, audience: Option<&Rows>, queries: &Rows) {
    let (packed, later) = items.split_at(items.len() * 9 / 10);
    let model = Model::new(Metric::Dot, &packed.to_vec()).with_audience(audience);
    let mut mirror = Mirror::of(model, DIMENSION, &PackOptions::new().max_k(K).list_size(30));
    let agree = |mirror: &Mirror| {
        let (snapshot, model) = (mirror.store.snapshot(), &mirror.model);
        let truth = model.truth(K);
        truth.assert_matched(&snapshot, queries, &Query::new(K).exact().ranks());
        let (recall, precision) = truth.score(&snapshot, queries, &Query::new(K).through_cells());
        assert!(recall >= 0.985 && precision >= 0.999, "{recall} {precision}");
        let listers: Vec<Vec<Id>> = model.vectors.keys().map(|&id| truth.listers(id)).collect();
        assert_eq!(snapshot.counts(K).unwrap(), listers.iter().map(Vec::len).collect::<Vec<_>>());
        for (&id, expected) in model.vectors.keys().zip(&listers).step_by(7) {
            let answers = snapshot.query_stored(id, &Query::new(K)).unwrap();
            let mut ids: Vec<Id> = answers.iter().map(|answer| answer.id).collect();
            ids.sort_unstable();
            assert_eq!(&ids, expected, "item {id}");
        }
        for query in queries {
            let mut all: Vec<(f64, Id)> =
                model.vectors.iter().map(|(&id, item)| (model.distance(query, item), id)).collect();
            all.sort_by(|a, b| a.partial_cmp(b).unwrap());
            let found = snapshot.nearest(query, &Query::new(K).exact()).unwrap();
            assert!(found.iter().map(|answer| answer.id).eq(all[..K].iter().map(|near| near.1)));
        }
    };
    agree(&mirror);
    mirror.insert(later);
    mirror.delete(|id, _| id % 3 == 0);
    agree(&mirror);
    mirror.store.compact().unwrap();
    agree(&mirror);
}

#[test]
fn lengths_of_four_orders_of_magnitude_and_zero_vectors_are_right() {
    let (items, queries) = (of_all_lengths(1, 700), of_all_lengths(3, 164));
    check(&items, None, &queries);
    check(&items, Some(&of_all_lengths(2, 600)), &queries);
}

#[test]
fn members_whose_scores_are_all_negative_are_right() {
    let signed = |seed, count, sign: f32| {
        map(&noise(seed, count, DIMENSION), |i, value| sign * value.abs() * (1 + i % 4) as f32)
    };
    let queries =
        [map(&signed(3, 60, 1.0), |_, value| 0.7 * value), vec![vec![0.0; DIMENSION]]].concat();
    check(&signed(1, 500, 1.0), Some(&signed(2, 600, -1.0)), &queries);
    // Alone on its side, a vector scores every other below zero.
    check(
        &[signed(4, 3, -1.0), signed(1, 500, 1.0)].concat(),
        None,
        &[queries, signed(5, 60, 1.5)].concat(),
    );
}

#[test]
fn a_member_of_all_zeros_answers_no_query_and_is_counted_for_no_item() {
    // With fewer items than k, every radius is infinite.
    for items in [vec![vec![1.0], vec![2.0]], map(&noise(1, 600, 1), |_, value| value.abs())] {
        let members = vec![vec![0.0], vec![1.0], vec![-0.0]];
        let options = PackOptions::new().metric(Metric::Dot).max_k(K);
        let place = Place::of_sets(&items, Some(&members), 1, &options);
        let store = place.writer();
        store.write(&Batch::new().insert_members(&Vectors::new(&[0.0], 1).unwrap())).unwrap();
        let (snapshot, usual) = (store.snapshot(), Query::new(K));
        let ids = |answers: &[Answer]| Vec::from_iter(answers.iter().map(|answer| answer.id));
        for query in
            [usual.clone(), usual.clone().exact(), usual.clone().proxies(9), usual.among(0..4)]
        {
            assert_eq!(ids(&snapshot.query(&[99.0], &query).unwrap()), [1]);
            let batch = snapshot.query_batch(&Vectors::new(&[99.0], 1).unwrap(), &query).unwrap();
            assert_eq!((ids(&batch[0]), snapshot.count(&[99.0], &query).unwrap()), (vec![1], 1));
            assert!(ids(&snapshot.query_stored(0, &query).unwrap()).iter().all(|&id| id == 1));
        }
        let listed = K.min(items.len());
        assert_eq!(snapshot.counts(K).unwrap().iter().sum::<usize>(), listed);
        assert_eq!(snapshot.audience().graph(K).unwrap().starts, [0, 0, listed, listed, listed]);
    }
}
