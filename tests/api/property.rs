//! Random histories of a store, against a model that is brute force.
//!
//! Up to a few thousand vectors a write tests every one, so even a default query must match the
//! model. Short lists make them run dry often, and a coarse grid of values makes ties.

use hrnn::{Batch, Id, PackOptions, Query, Vectors};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use crate::mirror::Mirror;

const MAX_K: usize = 4;

#[derive(Clone, Debug)]
enum Step {
    Write { insert: Vec<Vec<f32>>, replace: Vec<(Index, Vec<f32>)>, delete: Vec<Index> },
    DeleteAround(Vec<f32>, f64),
    Compact,
    Reopen,
}

fn vector() -> impl Strategy<Value = Vec<f32>> + Clone {
    let on_grid =
        |step: f32| prop::collection::vec((-3i8..=3).prop_map(move |i| f32::from(i) * step), 2);
    prop_oneof![3 => on_grid(1.0), 1 => on_grid(4097.0), 3 => prop::collection::vec(-3.0f32..3.0, 2)]
}

fn step() -> impl Strategy<Value = Step> {
    use prop::collection::vec;
    let write =
        (vec(vector(), 0..25), vec((any::<Index>(), vector()), 0..4), vec(any::<Index>(), 0..12));
    prop_oneof![
        8 => write.prop_map(|(insert, replace, delete)| Step::Write { insert, replace, delete }),
        2 => (vector(), 0.0..5.0).prop_map(|(centre, reach)| Step::DeleteAround(centre, reach)),
        1 => Just(Step::Compact),
        2 => Just(Step::Reopen),
    ]
}

fn take(mirror: &mut Mirror, step: Step) {
    match step {
        Step::Write { insert, replace, delete } => {
            let mut stored: Vec<Id> = mirror.model.vectors.keys().copied().collect();
            let mut pick = |index: &Index| {
                (!stored.is_empty()).then(|| stored.swap_remove(index.index(stored.len())))
            };
            let deleted: Vec<Id> = delete.iter().filter_map(&mut pick).collect();
            let (replaced, rows): (Vec<Id>, Vec<_>) =
                replace.into_iter().filter_map(|(index, row)| Some((pick(&index)?, row))).unzip();
            let values = [insert.concat(), rows.concat()];
            let [new, moved] = [0, 1].map(|i| Vectors::new(&values[i], 2).unwrap());
            let batch =
                Batch::new().insert(&new).replace(&moved.ids(&replaced).unwrap()).delete(&deleted);
            let ids = mirror.store.write(&batch).unwrap();
            assert_eq!(ids, [mirror.fresh_ids(insert.len()), replaced].concat());
            mirror.model.vectors.retain(|id, _| !deleted.contains(id));
            mirror.model.vectors.extend(ids.into_iter().zip(insert.into_iter().chain(rows)));
        }
        Step::DeleteAround(centre, reach) => {
            let model = mirror.model.clone();
            mirror.delete(|_, vector| model.distance(vector, &centre) <= reach);
        }
        Step::Compact => mirror.store.compact().unwrap(),
        Step::Reopen => {
            mirror.store.close().unwrap();
            mirror.store = mirror.place.writer();
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_history_of_writes_compactions_and_reopenings_matches_the_model(
        packed in prop::collection::vec(vector(), 0..120),
        list_size in MAX_K..40,
        steps in prop::collection::vec(step(), 1..25),
        queries in prop::collection::vec(vector(), 8),
    ) {
        let mut mirror = Mirror::new(&packed, 2, &PackOptions::new().max_k(MAX_K).list_size(list_size));
        let mut held = Vec::new();
        for step in steps {
            take(&mut mirror, step);
            held.push((mirror.store.snapshot(), mirror.model.clone()));
        }
        held.push((mirror.place.snapshot(), mirror.model.clone()));
        prop_assert!(hrnn::verify(&mirror.place.path).unwrap().is_sound());
        // Checked at the end, so that later writes have had their chance to disturb each snapshot.
        for (snapshot, model) in held {
            model.assert_stored(&snapshot);
            for k in [1, MAX_K] {
                let truth = model.truth(k);
                truth.assert_matched_to_a_key(&snapshot, &queries, &Query::new(k));
                truth.assert_matched(&snapshot, &queries, &Query::new(k).exact());
            }
        }
    }
}
