//! Answers, against brute force.

use hrnn::{BuildMethod, Metric, PackOptions, Query, Vectors};

use crate::data::{Place, Rows, clusters, map, noise};
use crate::forge::{RADII, fix_segment_crcs, section};
use crate::model::Model;

#[test]
fn a_query_reaches_the_recall_that_was_asked_for_at_any_k() {
    let (rows, queries) = (clusters(1, 8000, 16), clusters(2, 1500, 16));
    for (metric, method) in
        [(Metric::L2, BuildMethod::AllPairs), (Metric::Cosine, BuildMethod::Descent)]
    {
        let place = Place::packed(&rows, &PackOptions::new().metric(metric).method(method));
        let (snapshot, model) = (place.snapshot(), Model::new(metric, &rows));
        let ks = [1, 7, 100];
        for (k, truth) in ks.into_iter().zip(model.truths(ks)) {
            for target in [0.99, 0.9] {
                let query = Query::new(k).recall(target);
                let (recall, precision) = truth.score(&snapshot, &queries, &query);
                assert!(
                    recall >= target && precision >= 0.999,
                    "{metric} {query:?}: {recall} {precision}"
                );
                let candidates = snapshot.profile(&queries[0], &query).unwrap().1.candidates;
                assert!(candidates < rows.len() / 4, "{metric} {query:?} tested {candidates}");
            }
        }
    }
}

#[test]
fn the_papers_settings_work_and_more_effort_finds_more() {
    let (rows, queries) = (noise(1, 4000, 24), noise(2, 300, 24));
    let options =
        PackOptions::new().links(16).beam_width(400).list_size(500).method(BuildMethod::Descent);
    let place = Place::packed(&rows, &options);
    let model = Model::new(Metric::L2, &rows);
    let truth = model.truth(10);
    let scores = [(1, 10), (1, 500), (20, 500)].map(|(proxies, rank_limit)| {
        truth.score(
            &place.snapshot(),
            &queries,
            &Query::new(10).proxies(proxies).rank_limit(rank_limit),
        )
    });
    assert!(
        scores[0].0 < scores[1].0 && scores[1].0 < scores[2].0 && scores[2].0 >= 0.999,
        "{scores:?}"
    );
    assert!(scores.iter().all(|score| score.1 >= 0.999), "{scores:?}");
}

#[test]
fn exact_is_brute_force_even_when_some_stored_radii_are_too_large() {
    let rows = [noise(1, 3000, 24), vec![vec![0.0; 24]; 150]].concat();
    let place = Place::packed(&rows, &PackOptions::new().method(BuildMethod::Descent));
    let mut bytes = std::fs::read(place.file("segment")).unwrap();
    let radii = section(&bytes, RADII);
    for radius in bytes[radii].as_chunks_mut().0 {
        *radius = (u32::from_le_bytes(*radius) + (1 << 17)).to_le_bytes();
    }
    fix_segment_crcs(&mut bytes);
    std::fs::write(place.file("segment"), bytes).unwrap();
    let (snapshot, model) = (place.snapshot(), Model::new(Metric::L2, &rows));
    let queries = [noise(2, 100, 24), vec![vec![0.0; 24]]].concat();
    let truth = model.truth(100);
    let (recall, precision) = truth.score(&snapshot, &queries, &Query::new(100).recall(1.0));
    assert!(
        recall == 1.0 && precision < 1.0,
        "a scan should give a strict superset: {recall} {precision}"
    );
    truth.assert_matched(&snapshot, &queries, &Query::new(100).exact());
}

/// Holds a scan, the whole graph and an exact query to brute force.
#[track_caller]
fn assert_all_ways_match(metric: Metric, rows: &Rows, queries: &Rows, ks: &[usize]) {
    let model = Model::new(metric, rows);
    for method in [BuildMethod::AllPairs, BuildMethod::Descent] {
        let place = Place::packed(rows, &PackOptions::new().metric(metric).method(method));
        for &k in ks {
            let truth = model.truth(k);
            for query in [
                Query::new(k).recall(1.0),
                Query::new(k).proxies(rows.len()),
                Query::new(k).exact(),
            ] {
                truth.assert_matched(&place.snapshot(), queries, &query);
            }
        }
    }
}

#[test]
fn ties_are_answers() {
    let grid: Rows = (0..400).map(|i| vec![(i % 20) as f32, (i / 20) as f32]).collect();
    let queries = vec![vec![5.0, 5.0], vec![-1.0, 3.0], vec![7.5, 7.5], vec![20.0, 20.0]];
    assert_all_ways_match(Metric::L2, &grid, &queries, &[1, 4, 5, 100]);
    // These squares have more digits than a stored radius.
    let stretch = |rows: &Rows| map(rows, |_, value| value * 4097.0);
    assert_all_ways_match(Metric::L2, &stretch(&grid), &stretch(&queries), &[1, 4, 5, 100]);
}

#[test]
fn a_stored_vector_as_the_query_lies_exactly_on_the_radii_that_it_sets() {
    let rows = noise(1, 300, 5);
    assert_all_ways_match(Metric::L2, &rows, &rows[..60].to_vec(), &[1, 10]);
}

#[test]
fn the_last_bits_of_a_huge_radius_decide() {
    let mut rows = noise(1, 300, 4);
    rows.push(vec![1e9, 0.0, 0.0, 0.0]);
    let queries = map(&noise(2, 100, 4), |_, value| 2.0 * value);
    let model = Model::new(Metric::L2, &rows);
    let truth = model.truth(10);
    let reached = queries.iter().filter(|query| truth.answers(query).contains(&300)).count();
    assert!((5..95).contains(&reached));
    assert_all_ways_match(Metric::L2, &rows, &queries, &[1, 10]);
}

#[test]
fn with_fewer_than_k_others_every_vector_answers() {
    for (count, dimension) in [(1, 1), (2, 3), (10, 17), (11, 4097), (65, 2)] {
        let queries = map(&noise(2, 5, dimension), |i, value| value * 10f32.powi(i as i32));
        assert_all_ways_match(Metric::L2, &noise(1, count, dimension), &queries, &[1, 10, 100]);
    }
}

#[test]
fn an_empty_store_has_no_answers() {
    let place = Place::new();
    hrnn::pack(&place.path, &Vectors::new(&[], 3).unwrap(), &PackOptions::new()).unwrap();
    for query in [Query::new(1), Query::new(1).exact(), Query::new(1).proxies(5)] {
        assert_eq!(place.snapshot().query(&[1.0, 2.0, 3.0], &query).unwrap(), []);
    }
    assert!(hrnn::verify(&place.path).unwrap().is_sound());
}

#[test]
fn neither_huge_nor_tiny_nor_offset_values_change_an_answer() {
    let (rows, queries) = (noise(1, 400, 8), noise(2, 40, 8));
    for change in
        [|_, x| x * 1e37, |_, x| x * 1e-35, |_, x| x + 10_000.0] as [fn(usize, f32) -> f32; 3]
    {
        assert_all_ways_match(Metric::L2, &map(&rows, change), &map(&queries, change), &[10]);
    }
    let any_length = |i: usize, x: f32| x * 10f32.powi(i as i32 % 41 - 20);
    assert_all_ways_match(
        Metric::Cosine,
        &map(&rows, any_length),
        &map(&queries, any_length),
        &[10],
    );
}

#[test]
fn a_batch_gives_what_single_queries_give() {
    let place = Place::packed(&clusters(1, 5000, 16), &PackOptions::new().max_k(10));
    let (snapshot, queries, query) = (place.snapshot(), clusters(2, 500, 16), Query::new(10));
    let batch =
        snapshot.query_batch(&Vectors::new(&queries.concat(), 16).unwrap(), &query).unwrap();
    assert_eq!(
        batch,
        queries.iter().map(|vector| snapshot.query(vector, &query).unwrap()).collect::<Vec<_>>()
    );
}

#[test]
fn the_codes_spare_the_full_vectors_of_most_candidates() {
    let place = Place::packed(&clusters(1, 5000, 16), &PackOptions::new());
    for vector in clusters(2, 50, 16) {
        let (answers, profile) =
            place.snapshot().profile(&vector, &Query::new(10).proxies(30)).unwrap();
        assert!(
            (answers.len()..profile.candidates / 3).contains(&profile.full_vectors),
            "{profile:?}"
        );
    }
}
