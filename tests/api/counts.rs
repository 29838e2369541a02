//! Stored queries, nearest neighbours, filters, counts, radii and the graph, against brute force.

use hrnn::{Answer, Id, Metric, PackOptions, Query, Snapshot, Vectors};

use crate::data::{Place, Rows, assert_says, clusters, noise};
use crate::mirror::Mirror;
use crate::model::Model;

const KS: [usize; 3] = [1, 6, 20];

/// Stores whose radii are the true ones: floats, ties and copies, each packed and after changes.
fn stores() -> impl Iterator<Item = Mirror> {
    let grid = |pitch| (0..500).map(|i| vec![(i % 20) as f32, (i / 20) as f32 * pitch]).collect();
    let copies = [vec![vec![0.5; 2]; 60], noise(1, 300, 2), vec![vec![0.5; 2]; 60]].concat();
    let options = || PackOptions::new().max_k(20).list_size(40);
    let both_ways = move |rows: Rows| {
        let mut changed = Mirror::new(&rows[..250], 2, &options());
        changed.insert(&rows[250..]);
        changed.delete(|id, _| id % 9 == 4);
        [Mirror::new(&rows, 2, &options()), changed]
    };
    // These squares have more digits than a stored radius.
    let stretched: Rows = grid(4097.0);
    let stretched = Mirror::new(&stretched, 2, &options());
    [noise(1, 500, 2), grid(1.0), copies].into_iter().flat_map(both_ways).chain([stretched])
}

fn ids(answers: hrnn::Result<Vec<Answer>>) -> Vec<Id> {
    answers.unwrap().iter().map(|answer| answer.id).collect()
}

fn sorted(mut ids: Vec<Id>) -> Vec<Id> {
    ids.sort_unstable();
    ids
}

/// Every id with its distance from `vector`, nearest first, and in order of id among equals.
fn ranking(model: &Model, vector: &[f32]) -> Vec<(f64, Id)> {
    let mut all: Vec<_> =
        model.vectors.iter().map(|(&id, other)| (model.distance(vector, other), id)).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all
}

fn others(model: &Model, id: Id) -> Vec<(f64, Id)> {
    ranking(model, &model.vectors[&id]).into_iter().filter(|other| other.1 != id).collect()
}

#[test]
fn a_stored_query_gives_those_that_count_it_and_the_counts_agree() {
    for (snapshot, model, k) in
        stores().flat_map(|mirror| KS.map(|k| (mirror.store.snapshot(), mirror.model.clone(), k)))
    {
        let truth = model.truth(k);
        assert!(snapshot.ids().unwrap().iter().eq(model.vectors.keys()));
        for ((&id, vector), count) in model.vectors.iter().zip(snapshot.counts(k).unwrap()) {
            let expected: Vec<Id> =
                truth.answers(vector).into_iter().filter(|&own| own != id).collect();
            for query in [Query::new(k), Query::new(k).exact()] {
                assert_eq!(
                    sorted(ids(snapshot.query_stored(id, &query))),
                    expected,
                    "{id} {query:?}"
                );
            }
            assert_eq!(count, expected.len(), "id {id}, k = {k}");
        }
    }
}

/// Holds counts and queries by id to brute force, at the last `k` and at a small one.
#[track_caller]
fn assert_ties_are_answers(Mirror { store, model, .. }: &Mirror) {
    let snapshot = store.snapshot();
    for k in [2, snapshot.info().max_k] {
        let truth = model.truth(k);
        for ((&id, vector), count) in model.vectors.iter().zip(snapshot.counts(k).unwrap()) {
            let mut expected = truth.answers(vector);
            expected.retain(|&own| own != id);
            assert_eq!(count, expected.len(), "id {id}, k = {k}");
            assert_eq!(sorted(ids(snapshot.query_stored(id, &Query::new(k)))), expected);
        }
    }
}

#[test]
fn rows_that_tie_beyond_the_end_of_a_list_are_answers() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut row = |_| (0..4).map(|_| f32::from(random.u8(..12))).collect();
    let rows: Rows = (0..1200).map(&mut row).collect();
    for list_size in [30, 31, 60] {
        let options = PackOptions::new().max_k(30).list_size(list_size);
        assert_ties_are_answers(&Mirror::new(&rows, 4, &options));
        let mut changed = Mirror::new(&rows[..900], 4, &options);
        changed.insert(&rows[900..]);
        changed.delete(|id, _| id % 5 == 0);
        assert_ties_are_answers(&changed);
    }
}

/// The origin ties with 40 one-hot rows and lists 12. Each of those has 20 nearer rows of its own,
/// so no list leads from it to the origin.
#[test]
fn a_row_answers_for_one_that_neither_lists_it_nor_is_listed() {
    let along = |axis: usize, step: usize| {
        (0..40).map(|i| if i == axis { 100.0 + (step * step) as f32 / 8.0 } else { 0.0 }).collect()
    };
    let spokes = (0..40).flat_map(|axis| (0..21).map(move |step| along(axis, step)));
    let rows: Rows = spokes.chain([vec![0.0; 40]]).collect();
    assert_ties_are_answers(&Mirror::new(&rows, 40, &PackOptions::new().max_k(3).list_size(12)));
}

#[test]
fn radii_and_the_graph_are_those_of_brute_force() {
    for Mirror { store, model, .. } in stores() {
        let snapshot = store.snapshot();
        let truths: Vec<_> = model.vectors.keys().map(|&id| others(&model, id)).collect();
        for k in KS {
            let (radii, graph) = (snapshot.radii(k).unwrap(), snapshot.graph(k).unwrap());
            assert_eq!(graph.starts, (0..=truths.len()).map(|i| i * k).collect::<Vec<_>>());
            for (i, (&id, truth)) in graph.ids.iter().zip(&truths).enumerate() {
                assert_eq!([radii[i], snapshot.radius(id, k).unwrap()], [truth[k - 1].0; 2]);
                let listed = &graph.neighbours[i * k..][..k];
                let nearest = snapshot.nearest_stored(id, &Query::new(k)).unwrap();
                for (rank, &position) in listed.iter().enumerate() {
                    let (distance, other) = (truth[rank].0, graph.ids[position as usize]);
                    assert_eq!(
                        [graph.distances[i * k + rank], nearest[rank].distance],
                        [distance; 2]
                    );
                    assert!(
                        truth.contains(&(distance, other)) && !listed[..rank].contains(&position)
                    );
                }
            }
        }
    }
}

fn searched() -> (Snapshot, Model, Rows) {
    let rows = clusters(1, 6000, 12);
    let snapshot = Place::packed(&rows, &PackOptions::new().max_k(20)).snapshot();
    (snapshot, Model::new(Metric::L2, &rows), clusters(2, 400, 12))
}

#[test]
fn the_nearest_are_found_at_the_recall_asked_for_with_any_k_and_filter() {
    let (snapshot, model, queries) = searched();
    let rankings: Vec<_> = queries.iter().map(|vector| ranking(&model, vector)).collect();
    for (k, every) in [(1, 1), (20, 1), (50, 1), (7000, 1), (5, 2), (5, 100)] {
        let query = if every == 1 {
            Query::new(k)
        } else {
            Query::new(k).filter(move |id| id % every == 0)
        };
        let queries = &queries[..if k > 50 { 3 } else { queries.len() }];
        let values = queries.concat();
        let batch = snapshot.nearest_batch(&Vectors::new(&values, 12).unwrap(), &query).unwrap();
        let (mut found, mut all) = (0, 0);
        for ((vector, ranking), answers) in queries.iter().zip(&rankings).zip(batch) {
            let passing = ranking.iter().map(|other| other.1).filter(|id| id % every == 0);
            let truth: Vec<Id> = passing.take(k).collect();
            assert_eq!(ids(snapshot.nearest(vector, &query.clone().exact())), truth);
            assert_eq!(answers.len(), truth.len());
            found += answers.iter().filter(|answer| truth.contains(&answer.id)).count();
            all += truth.len();
        }
        assert!(found as f64 >= 0.99 * all as f64, "{query:?}: {found} of {all}");
    }
}

#[test]
fn a_filter_keeps_a_part_of_the_answers_and_a_count_is_their_number() {
    let (snapshot, _, queries) = searched();
    for plain in [Query::new(20), Query::new(20).proxies(5), Query::new(20).exact()] {
        for vector in &queries[..100] {
            let all = ids(snapshot.query(vector, &plain));
            let only =
                |every: Id| all.iter().copied().filter(|id| id % every == 0).collect::<Vec<_>>();
            let even = plain.clone().filter(|id| id % 2 == 0);
            let sixths = even.clone().among((0..9000).step_by(3));
            assert_eq!(ids(snapshot.query(vector, &even)), only(2));
            assert_eq!(ids(snapshot.query(vector, &sixths)), only(6));
            assert_eq!(snapshot.count(vector, &plain).unwrap(), all.len());
            assert_eq!(snapshot.count(vector, &sixths).unwrap(), only(6).len());
            // A few ids are each tested, so none of them is missed.
            let mut truth = ids(snapshot.query(vector, &Query::new(20).exact()));
            truth.retain(|id| id % 50 == 0);
            assert_eq!(
                ids(snapshot.query(vector, &plain.clone().among((0..7000).step_by(50)))),
                truth
            );
        }
    }
}

#[test]
fn an_unknown_name_or_a_k_out_of_range_is_refused() {
    let snapshot = Place::packed(&noise(1, 30, 2), &PackOptions::new().max_k(5)).snapshot();
    assert_says(snapshot.query_stored(30, &Query::new(1)), "id 30");
    assert_says(snapshot.nearest_stored("absent", &Query::new(1)), "\"absent\"");
    assert_says(snapshot.nearest(&[0.0; 2], &Query::new(0)), "k is 0, but must be at least 1");
    for k in [0, 6] {
        let expected = "must be from 1 to 5, this store's max_k";
        assert_says(snapshot.counts(k), expected);
        assert_says(snapshot.radii(k), expected);
        assert_says(snapshot.radius(0, k), expected);
        assert_says(snapshot.graph(k), expected);
    }
}

/// Tenths are not exact in binary, so many distances differ only in digits that a key lacks.
#[test]
fn near_ties_after_inserts_are_counted_as_brute_force_does() {
    let mut random = fastrand::Rng::with_seed(1);
    let rows: Vec<Vec<f32>> =
        (0..1150).map(|_| (0..4).map(|_| f32::from(random.u8(1..6)) * 0.1).collect()).collect();
    let mut mirror = Mirror::new(&rows[..1000], 4, &PackOptions::new().max_k(30));
    mirror.insert(&rows[1000..]);
    let (snapshot, truth) = (mirror.store.snapshot(), mirror.model.truth(30));
    let counts = snapshot.counts(30).unwrap();
    for (id, row) in (0..).zip(&rows) {
        let mut expected = truth.answers(row);
        expected.retain(|&other| other != id);
        let answers = snapshot.query_stored(id, &Query::new(30)).unwrap();
        let mut ids: Vec<_> = answers.iter().map(|answer| answer.id).collect();
        ids.sort_unstable();
        assert_eq!((counts[id as usize], ids), (expected.len(), expected), "id {id}");
    }
}
