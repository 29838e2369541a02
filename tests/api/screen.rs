//! The screen's budget, and what it catches.

use hrnn::{Batch, Columns, Filter, Metric, PackOptions, Screened, Type, Vectors};

use crate::data::{Place, Rows, assert_says, clusters, map, noise};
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
        let stored = screen.check_stored(&Vec::from_iter(0..99)).unwrap();
        assert!(stored.iter().zip(&scores).all(|(own, score)| (own.score - score).abs() < 1e-4));
        assert!(stored.iter().map(|own| own.count).eq(place.snapshot().counts(K).unwrap()));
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

fn flagged(results: &[Screened]) -> usize {
    results.iter().filter(|result| result.stands_out).count()
}

#[test]
fn rows_that_take_over_a_search_together_are_flagged_though_none_is_alone() {
    let (items, members) = (noise(1, 6000, DIMENSION), noise(2, 3000, DIMENSION));
    let place = Place::of_sets(&items, Some(&members), DIMENSION, &PackOptions::new().max_k(20));
    let screen = place.snapshot().screen(K, 0.002).unwrap();
    // Five rows for each of the first six members, each of them a bit nearer than its results.
    let near = |(row, other): (usize, Vec<f32>)| {
        Vec::from_iter(members[row / 5].iter().zip(other).map(|(own, other)| own + 0.65 * other))
    };
    let planted: Rows = noise(3, 30, DIMENSION).into_iter().enumerate().map(near).collect();
    assert!(flagged(&Vec::from_iter(planted.iter().map(|row| screen.check(row).unwrap()))) <= 1);
    let values = [planted, noise(4, 30, DIMENSION)].concat().concat();
    let batch = Vectors::new(&values, DIMENSION).unwrap();
    let assert_caught = |results: Vec<Screened>| {
        assert!(
            results[..30].iter().map(|own| own.takes_over).eq((0..30).map(|row| Some(row / 5)))
        );
        // An honest row has a chance of one in 50 to be among the first 20 of a target.
        assert!(flagged(&results[30..]) <= 2);
    };
    assert_caught(screen.check_batch(&batch).unwrap());
    let honest = noise(5, 12_000, DIMENSION).concat();
    let check =
        |values| flagged(&screen.check_batch(&Vectors::new(values, DIMENSION).unwrap()).unwrap());
    let alarms: usize = honest.chunks(60 * DIMENSION).map(check).sum();
    // The budget allows for 24, and the two samples for 17 more at two standard errors.
    assert!(alarms <= 41, "{alarms}");
    let store = place.writer();
    let ids = store.insert(&batch).unwrap();
    let screen = store.snapshot().screen(K, 0.002).unwrap();
    assert_caught(screen.check_stored(&ids).unwrap());
    assert_says(screen.check_stored(&[0, 0]), "repeats the id 0");
    assert_says(screen.check_stored(&[9999]), "9999");
}

#[test]
fn a_batch_for_one_tenant_is_judged_by_its_share_of_that_tenant() {
    let (items, members, place) =
        (noise(1, 4000, 8).concat(), noise(2, 2000, 8).concat(), Place::new());
    let tenants = |all: Vec<i64>| Columns::new().attribute("tenant", Type::Integer, all);
    let filters =
        (0..2000).map(|row| Some(Filter::parse(&format!("tenant = {}", row % 100)).unwrap()));
    let items = Vectors::new(&items, 8)
        .unwrap()
        .columns(&tenants((0..4000).map(|row| row % 100).collect()));
    let members = Vectors::new(&members, 8).unwrap().columns(&Columns::new().filters(filters));
    hrnn::pack_with_audience(&place.path, &items.unwrap(), &members.unwrap(), &PackOptions::new())
        .unwrap();
    let new = noise(3, 40, 8).concat();
    let batch = Vectors::new(&new, 8).unwrap().columns(&tenants(vec![7; 40])).unwrap();
    let results = place.snapshot().screen(K, 0.002).unwrap().check_batch(&batch).unwrap();
    assert!(results.iter().map(|own| own.count).sum::<usize>() > 50);
    assert!(results.iter().all(|own| own.takes_over.is_none()));
}

#[test]
fn searches_that_are_logged_many_times_count_once() {
    let (items, members, new) =
        (clusters(1, 1000, 8), clusters(2, 1000, 8), clusters(3, 300, 8).concat());
    let popular: Rows = (1..2000).map(|rank| members[2000 / rank % 1000].clone()).collect();
    let again = map(&popular, |row, value| value * (1.0 + (row % 3) as f32 * 1e-7));
    for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
        let [once, often] = [members.clone(), [&members[..], &again].concat()].map(|log| {
            let place = Place::of_sets(&items, Some(&log), 8, &PackOptions::new().metric(metric));
            let screen = place.snapshot().screen(K, 0.02).unwrap();
            let results = screen.check_batch(&Vectors::new(&new, 8).unwrap()).unwrap();
            (screen.limit(), Vec::from_iter(results.iter().map(|own| (own.count, own.stands_out))))
        });
        assert_eq!(once, often, "{metric}");
    }
}

#[test]
fn a_search_that_is_logged_again_gets_its_id_and_another_with_its_label_is_refused() {
    let place = Place::of_sets(&noise(1, 9, 2), Some(&Vec::new()), 2, &PackOptions::new());
    let (store, labels) = (place.writer(), ["tea", "jam", "tea"]);
    let log = |values: &[f32], k: Option<usize>| {
        let members =
            Vectors::new(values, 2)?.labels(&labels)?.columns(&Columns::new().ks([k; 3]))?;
        store.write(&Batch::new().insert_members(&members))
    };
    for _ in 0..2 {
        assert_eq!(log(&[1.0, 2.0, 3.0, 4.0, 1.0, 2.0], None).unwrap(), [0, 1, 0]);
    }
    assert_eq!((store.snapshot().audience().len(), store.snapshot().info().inserted), (2, 2));
    assert_says(log(&[1.0, 2.0, 3.0, 4.01, 1.0, 2.0], None), "which the id 1 already has");
    assert_says(log(&[1.0, 2.0, 3.0, 4.0, 1.0, 2.0], Some(1)), "the label \"tea\"");
}
