//! Random histories of a store of one set or two, against a model that is brute force.
//!
//! Up to a few thousand vectors a write tests every one, so even a default query must match the
//! model. Short lists make them run dry often, and a coarse grid of values makes ties.

use hrnn::{Batch, Id, Metric, PackOptions, Query, Vectors, VerifyOptions};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use crate::data::Rows;
use crate::mirror::Mirror;
use crate::model::Model;

const MAX_K: usize = 4;

/// What one batch does to one set.
#[derive(Clone, Debug)]
struct Changes {
    insert: Rows,
    replace: Vec<(Index, Vec<f32>)>,
    delete: Vec<Index>,
}

#[derive(Clone, Debug)]
enum Step {
    /// To the items, and to the audience if there is one.
    Write([Changes; 2]),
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
    let changes = || {
        (vec(vector(), 0..25), vec((any::<Index>(), vector()), 0..4), vec(any::<Index>(), 0..12))
            .prop_map(|(insert, replace, delete)| Changes { insert, replace, delete })
    };
    prop_oneof![
        8 => [changes(), changes()].prop_map(Step::Write),
        2 => (vector(), 0.0..5.0).prop_map(|(centre, reach)| Step::DeleteAround(centre, reach)),
        1 => Just(Step::Compact),
        2 => Just(Step::Reopen),
    ]
}

/// [`Changes`] with their ids chosen.
struct Chosen {
    new: Vec<f32>,
    moved: Vec<f32>,
    replaced: Vec<Id>,
    deleted: Vec<Id>,
    /// What the write must return for this set.
    ids: Vec<Id>,
}

/// Also applies them to the model.
fn choose(mirror: &mut Mirror, is_audience: bool, changes: Changes) -> Chosen {
    let Changes { insert, replace, delete } = changes;
    let fresh = mirror.fresh_ids(is_audience, insert.len());
    let set = mirror.model.set_mut(is_audience);
    let mut stored: Vec<Id> = set.keys().copied().collect();
    let mut pick =
        |index: &Index| (!stored.is_empty()).then(|| stored.swap_remove(index.index(stored.len())));
    let deleted: Vec<Id> = delete.iter().filter_map(&mut pick).collect();
    let (replaced, rows): (Vec<Id>, Rows) =
        replace.into_iter().filter_map(|(index, row)| Some((pick(&index)?, row))).unzip();
    let (new, moved, ids) = (insert.concat(), rows.concat(), [&fresh[..], &replaced].concat());
    set.retain(|id, _| !deleted.contains(id));
    set.extend(ids.iter().copied().zip(insert.into_iter().chain(rows)));
    Chosen { new, moved, replaced, deleted, ids }
}

fn write(mirror: &mut Mirror, [items, members]: [Changes; 2]) {
    let members = mirror.model.audience.is_some().then(|| choose(mirror, true, members));
    let items = choose(mirror, false, items);
    let vectors = |values| Vectors::new(values, 2).unwrap();
    let (mut batch, mut ids) = (Batch::new(), Vec::new());
    if let Some(members) = &members {
        let moved = vectors(&members.moved).ids(&members.replaced).unwrap();
        batch = batch
            .insert_members(&vectors(&members.new))
            .replace_members(&moved)
            .delete_members(&members.deleted);
        ids.extend(&members.ids);
    }
    let moved = vectors(&items.moved).ids(&items.replaced).unwrap();
    let batch = batch.insert(&vectors(&items.new)).replace(&moved).delete(&items.deleted);
    assert_eq!(mirror.store.write(&batch).unwrap(), [ids, items.ids.clone()].concat());
}

fn take(mirror: &mut Mirror, step: Step) {
    match step {
        Step::Write(changes) => write(mirror, changes),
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

fn run(model: Model, list_size: usize, steps: Vec<Step>, queries: &Rows) {
    let mut mirror = Mirror::of(model, 2, &PackOptions::new().max_k(MAX_K).list_size(list_size));
    let mut held = Vec::new();
    for step in steps {
        take(&mut mirror, step);
        held.push((mirror.store.snapshot(), mirror.model.clone()));
    }
    held.push((mirror.place.snapshot(), mirror.model.clone()));
    let found = hrnn::verify_with(&mirror.place.path, &VerifyOptions::new().deep(true)).unwrap();
    assert!(found.is_sound(), "{found:?}");
    // Checked at the end, so that later writes have had their chance to disturb each snapshot.
    for (snapshot, model) in held {
        model.assert_stored(&snapshot);
        for k in [1, MAX_K] {
            let truth = model.truth(k);
            truth.assert_matched_to_a_key(&snapshot, queries, &Query::new(k));
            truth.assert_matched(&snapshot, queries, &Query::new(k).exact().ranks());
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_history_of_writes_compactions_and_reopenings_matches_the_model(
        metric in prop::sample::select(&[Metric::L2, Metric::Dot]),
        packed in prop::collection::vec(vector(), 0..120),
        audience in prop::option::of(prop::collection::vec(vector(), 0..60)),
        list_size in MAX_K..40,
        steps in prop::collection::vec(step(), 1..25),
        queries in prop::collection::vec(vector(), 8),
    ) {
        run(Model::new(metric, &packed).with_audience(audience.as_ref()), list_size, steps, &queries);
    }
}
