//! The best members, with one set and with two, on data that suits the codes and data that does not.

use hrnn::{Answer, BuildMethod, Metric, PackOptions, Query, Snapshot, Vectors};

use crate::data::{Place, Rows, assert_says, clusters, map, noise};
use crate::model::Model;

const DIMENSION: usize = 20;
const N: usize = 15;

/// Every member's rank and id, best first.
fn ranked(model: &Model, query: &[f32]) -> Vec<(usize, u64)> {
    let mut all = Vec::from_iter(model.members().iter().map(|(&id, member)| {
        let own = model.distance(member, query);
        let others = model.vectors.iter().filter(|item| model.audience.is_some() || *item.0 != id);
        (1 + others.filter(|item| model.distance(member, item.1) < own).count(), own, id)
    }));
    all.sort_by(|a, b| a.partial_cmp(b).unwrap());
    all.into_iter().map(|(rank, _, id)| (rank, id)).collect()
}

fn plain(answers: Vec<Answer>) -> Vec<(usize, u64)> {
    answers.iter().map(|answer| (answer.rank.unwrap(), answer.id)).collect()
}

/// Returns the ranks of the last of the best.
fn check(model: &Model, snapshot: &Snapshot, queries: &Rows) -> Vec<usize> {
    let (mut found, mut lasts) = (0, Vec::new());
    for query in queries {
        let all = ranked(model, query);
        assert_eq!(plain(snapshot.query(query, &Query::best(N).exact()).unwrap()), all[..N]);
        let best = plain(snapshot.query(query, &Query::best(N).through_cells()).unwrap());
        assert!(best.len() == N && best.iter().all(|answer| all.contains(answer)));
        found += best.iter().filter(|answer| all[..N].contains(answer)).count();
        lasts.push(all[N - 1].0);
    }
    assert!(100 * found >= 99 * N * queries.len(), "{found} were found");
    lasts
}

#[test]
fn the_best_have_their_exact_ranks_within_max_k_and_far_beyond_it() {
    let (items, members) = (clusters(1, 2500, DIMENSION), clusters(2, 400, DIMENSION));
    let mut queries = [clusters(3, 4, DIMENSION), noise(4, 4, DIMENSION)].concat();
    queries.extend(map(&noise(0, 2, DIMENSION), |_, value| 1.1 * value));
    queries.extend(map(&noise(5, 1, DIMENSION), |_, value| 3.0 * value));
    let mut lasts = Vec::new();
    for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
        let place =
            Place::of_sets(&items, Some(&members), DIMENSION, &PackOptions::new().metric(metric));
        let model = Model::new(metric, &items).with_audience(Some(&members));
        lasts.extend(check(&model, &place.snapshot(), &queries));
    }
    assert!(
        lasts.iter().any(|&last| last <= 100) && lasts.iter().any(|&last| last > 300),
        "{lasts:?}"
    );
}

#[test]
fn ranks_stay_exact_where_the_lists_have_gaps_and_after_changes() {
    let items = noise(1, 1200, DIMENSION);
    let options = PackOptions::new()
        .method(BuildMethod::Descent)
        .max_k(20)
        .list_size(20)
        .links(2)
        .beam_width(2);
    let (place, mut model) = (Place::packed(&items, &options), Model::new(Metric::L2, &items));
    let store = place.writer();
    assert!(!store.snapshot().info().exact_radii);
    let queries = map(&noise(2, 6, DIMENSION), |row, value| value * 0.25 * row as f32);
    check(&model, &store.snapshot(), &queries);
    let (gone, new) = (Vec::from_iter((0..1200).step_by(3)), noise(3, 200, DIMENSION));
    store.delete(&gone).unwrap();
    gone.iter().for_each(|id| _ = model.vectors.remove(id));
    let ids = store.insert(&Vectors::new(&new.concat(), DIMENSION).unwrap()).unwrap();
    model.vectors.extend(ids.into_iter().zip(new));
    check(&model, &store.snapshot(), &queries);
    let stored = model.vectors.remove(&1).unwrap();
    let best = store.snapshot().query_stored(1, &Query::best(N).exact()).unwrap();
    assert_eq!(plain(best), ranked(&model, &stored)[..N]);
}

#[test]
fn ranks_stay_exact_at_any_scale_of_values_and_with_vectors_of_zeros() {
    let scales = [1e-42, 1e-30, 1e-19, 1.0, 1e19, 1e37];
    let scaled = |seed, rows| map(&noise(seed, rows, 5), |row, value| value * scales[row % 6]);
    let tight =
        |seed, rows| map(&noise(seed, rows, 5), |row, value| (row % 2) as f32 * 1e3 + value * 1e-2);
    for (metric, make) in [
        (Metric::Dot, &scaled as &dyn Fn(u64, usize) -> Rows),
        (Metric::Cosine, &scaled),
        (Metric::L2, &tight),
    ] {
        let (mut items, members) = (make(1, 1100), make(2, 90));
        items[..50].iter_mut().filter(|_| metric == Metric::Dot).for_each(|item| item.fill(0.0));
        let place =
            Place::of_sets(&items, Some(&members), 5, &PackOptions::new().metric(metric).max_k(2));
        check(
            &Model::new(metric, &items).with_audience(Some(&members)),
            &place.snapshot(),
            &make(3, 6),
        );
    }
}

#[test]
fn a_query_for_the_best_is_refused_where_it_means_nothing() {
    let snapshot = Place::packed(&noise(1, 9, 2), &PackOptions::new()).snapshot();
    assert_says(snapshot.query(&[0.0; 2], &Query::best(0)), "at least 1");
    assert_says(snapshot.nearest(&[0.0; 2], &Query::best(1)), "a reverse query");
    assert_says(snapshot.query(&[0.0; 2], &Query::best(1).proxies(3)), "set by hand");
    assert_says(snapshot.query(&[0.0; 2], &Query::best(1).recall(2.0)), "the recall");
    assert_says(snapshot.query(&[0.0; 2], &Query::ranks_for([9])), "9");
    assert_eq!(snapshot.query(&[0.0; 2], &Query::best(usize::MAX)).unwrap().len(), 9);
}
