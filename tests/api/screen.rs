//! The screen's budget, and what it catches.

use hrnn::{Metric, PackOptions, Vectors};

use crate::data::{Place, Rows, assert_says, clusters};
use crate::model::Model;

const K: usize = 5;
const DIMENSION: usize = 32;

#[test]
fn honest_items_are_flagged_within_the_budget_and_planted_means_are_caught() {
    let (items, members) = (clusters(1, 3000, DIMENSION), clusters(2, 3000, DIMENSION));
    let held_out = clusters(3, 6000, DIMENSION).concat();
    // Rows that are 20 apart are of one cluster.
    let mean = |cluster: usize, axis: usize| {
        (0..40).map(|i| members[cluster + 20 * i][axis]).sum::<f32>() / 40.0
    };
    for audience in [None, Some(&members)] {
        let snapshot =
            Place::of_sets(&items, audience, DIMENSION, &PackOptions::new().max_k(K)).snapshot();
        let counts = snapshot.counts(K).unwrap();
        // The count gets a quarter of the budget.
        for (budget, allowed) in [(0.01, 8), (0.1, 75)] {
            let screen = snapshot.screen(K, budget).unwrap();
            let above = |limit: usize| counts.iter().filter(|&&count| count > limit).count();
            assert!(above(screen.limit()) < allowed && above(screen.limit() - 1) >= allowed);
            let results = screen.check_batch(&Vectors::new(&held_out, DIMENSION).unwrap()).unwrap();
            let share = results.iter().filter(|result| result.stands_out).count() as f64 / 6000.0;
            // The margin is two standard errors of the two samples.
            let margin = 2.0 * (budget / 3000.0 + budget / 6000.0).sqrt();
            assert!(share > budget / 2.0 && share < budget + margin, "{share} of {budget}");
            let fewer = counts.iter().filter(|&&count| count < results[0].count).count();
            assert_eq!(results[0].percentile, fewer as f64 / 30.0);
            for cluster in 0..20 {
                let planted: Vec<f32> = (0..DIMENSION).map(|axis| mean(cluster, axis)).collect();
                assert!(screen.check(&planted).unwrap().stands_out);
            }
        }
    }
}

/// A query's score, from its definition.
fn score(model: &Model, query: &[f32]) -> f64 {
    let truth = model.truth(K);
    let term = |member: u64| {
        let distance =
            |other: &[f32]| {
                model
                    .distance(&model.members()[&member], other)
                    .powi(if model.metric == Metric::L2 { 2 } else { 1 })
            };
        let others =
            model.vectors.iter().filter(|item| model.audience.is_some() || *item.0 != member);
        let mut list: Vec<(f64, u64)> = others.map(|(&id, item)| (distance(item), id)).collect();
        list.sort_by(|a, b| a.partial_cmp(b).unwrap());
        let usual: f64 =
            list[..K].iter().map(|item| 1.0 + truth.listers(item.1).len() as f64).product();
        let (own, radius) = (distance(query), list[K - 1].0);
        (radius - own) / radius.abs().max(own.abs()) / usual.powf(1.0 / K as f64)
    };
    truth.answers(query).into_iter().map(term).sum()
}

#[test]
fn scores_follow_their_definition_and_the_limit_is_that_of_stores_without_each_item() {
    let (items, members): (Rows, Rows) = (clusters(1, 99, 3), clusters(2, 150, 3));
    for (metric, audience) in
        [(Metric::L2, None), (Metric::L2, Some(&members)), (Metric::Dot, Some(&members))]
    {
        let place =
            Place::of_sets(&items, audience, 3, &PackOptions::new().metric(metric).max_k(K));
        let (screen, model) = (
            place.snapshot().screen(K, 0.08).unwrap(),
            Model::new(metric, &items).with_audience(audience),
        );
        for query in clusters(3, 20, 3) {
            assert!((screen.check(&query).unwrap().score - score(&model, &query)).abs() < 1e-4);
        }
        let left_out = |id: u64| {
            let mut rest = model.clone();
            let item = rest.vectors.remove(&id).unwrap();
            score(&rest, &item)
        };
        let mut scores: Vec<f64> = (0..99).map(left_out).collect();
        scores.sort_by(|a, b| b.total_cmp(a));
        // Of the eight that may stand out, six do so by their scores.
        assert!((screen.score_limit() - scores[5]).abs() < 1e-4, "{metric}: {scores:?}");
    }
}

#[test]
fn a_screen_that_could_flag_nothing_is_refused() {
    let (items, options) = (clusters(1, 99, DIMENSION), PackOptions::new());
    let snapshot = Place::packed(&items, &options).snapshot();
    assert_says(snapshot.screen(K, 0.002), "at least 1/100");
    for budget in [0.0, 1.0, f64::NAN] {
        assert_says(snapshot.screen(K, budget), "above 0 and below 1");
    }
    assert_says(snapshot.screen(K, 0.01).unwrap().check(&[0.0]), "wrong dimension");
    for (members, k) in [(0, K), (50, 99)] {
        let place = Place::of_sets(&items, Some(&items[..members].to_vec()), DIMENSION, &options);
        assert_says(place.snapshot().screen(k, 0.1), "none could stand out");
    }
    assert_says(snapshot.screen(98, 0.1), "none could stand out");
    let empty = Place::of_sets(&Vec::new(), Some(&items), DIMENSION, &options).snapshot();
    assert_says(empty.screen(K, 0.1), "the number of items is 0");
}
