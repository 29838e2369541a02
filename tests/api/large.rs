//! A segment whose offsets do not fit in 32 bits.

use hrnn::{BuildMethod, Id, PackOptions, Query, Vectors};

use crate::data::Place;

const ROWS: usize = 66_000;
const K: usize = 5;

/// A vector repeats a point of three dimensions this often, so brute force on the points will do.
const REPEATS: usize = 5461;

fn squared(a: &[f32; 3], b: &[f32; 3]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

fn reverse_neighbours(points: &[[f32; 3]], query: &[f32; 3]) -> Vec<Id> {
    let is_answer = |&row: &usize| {
        let reach = squared(&points[row], query);
        // The point itself is the first of those that are nearer.
        points.iter().filter(|other| squared(&points[row], other) < reach).nth(K).is_none()
    };
    (0..points.len()).filter(is_answer).map(|row| row as Id).collect()
}

#[test]
#[ignore = "takes minutes, 6 GB of memory and 6 GB of disk"]
fn a_segment_of_over_4_gib_opens_verifies_and_answers() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut point = |offset: f32| [(); 3].map(|()| f32::from(random.u8(..)) + offset);
    let points: Vec<[f32; 3]> = (0..ROWS).map(|_| point(0.0)).collect();
    let mut values = Vec::with_capacity(ROWS * 3 * REPEATS);
    points.iter().for_each(|point| values.extend(point.repeat(REPEATS)));
    assert!(size_of_val(&values[..]) > 1 << 32);
    let (place, options) = (Place::new(), PackOptions::new().max_k(K).method(BuildMethod::Descent));
    hrnn::pack(&place.path, &Vectors::new(&values, 3 * REPEATS).unwrap(), &options).unwrap();
    assert!(hrnn::verify(&place.path).unwrap().is_sound());

    let snapshot = place.snapshot();
    for (id, vector) in (0..).zip(values.chunks(3 * REPEATS)) {
        assert!(snapshot.get(id).unwrap() == Some(vector), "{id}");
    }
    let (mut found, mut all) = (0, 0);
    // Halves are off the grid of the codes, so the full vectors decide.
    for query in (0..20).map(|_| point(0.5)) {
        let ids = |how: Query| {
            let answers = snapshot.query(&query.repeat(REPEATS), &how).unwrap();
            let mut ids: Vec<Id> = answers.iter().map(|answer| answer.id).collect();
            ids.sort_unstable();
            ids
        };
        let truth = reverse_neighbours(&points, &query);
        assert_eq!(ids(Query::new(K).exact()), truth);
        found += ids(Query::new(K)).iter().filter(|id| truth.contains(id)).count();
        all += truth.len();
    }
    assert!(all >= 50 && found as f64 >= 0.97 * all as f64, "{found} of {all}");
}
