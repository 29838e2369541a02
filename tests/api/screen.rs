//! The screen's budget, and what it catches.

use hrnn::{PackOptions, Vectors};

use crate::data::{Place, assert_says, clusters};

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
        for (budget, allowed) in [(0.01, 30), (0.1, 300)] {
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
}
