//! The recall of each selectivity, in stores large enough for a query to stop early.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use hrnn::{Answer, Columns, Filter, Id, Metric, PackOptions, Query, Snapshot, Type, Vectors};

use crate::data::{Place, Rows, clusters};

const DIMENSION: usize = 32;
const ROWS: usize = 20_000;

/// `topic` is a row's cluster, and `luck` has nothing to do with its vector.
fn attributes(rows: usize, luck: impl Fn(usize) -> usize) -> Columns {
    let column =
        |value: &dyn Fn(usize) -> usize| Vec::from_iter((0..rows).map(|row| value(row) as i64));
    Columns::new().attribute("topic", Type::Integer, column(&|row| row % 20)).attribute(
        "luck",
        Type::Integer,
        column(&luck),
    )
}

fn luck(row: usize) -> usize {
    row / 20 * 7919 % 1000 * 10 + (row + row / 20) % 10
}

/// From one row in 10,000 to all, and then with the `topic` of a row and against it.
fn filters(topic: usize) -> Vec<Filter> {
    let shares = [1, 10, 100, 1000, 5000, 10_000].map(|limit| format!("luck < {limit}"));
    let topics = [("=", 0), ("=", 7), ("!=", 0)]
        .map(|(how, shift)| format!("topic {how} {}", (topic + shift) % 20));
    shares.iter().chain(&topics).map(|text| text.parse().unwrap()).collect()
}

/// Holds the answers of each of so many `kinds` to exact ones, which the model test holds to brute force.
#[track_caller]
fn assert_reaches(ask: impl Fn(&Query) -> Vec<Vec<Answer>>, query: &Query, kinds: Id) {
    let (found, truth) = (ask(query), ask(&query.clone().exact()));
    let pairs = |all: &[Vec<Answer>], kind: Id| -> Vec<(usize, Id)> {
        let ids = all
            .iter()
            .enumerate()
            .flat_map(|(i, own)| own.iter().map(move |answer| (i, answer.id)));
        let mut pairs = Vec::from_iter(ids.filter(|pair| pair.1 / 20 % kinds == kind));
        pairs.sort_unstable();
        pairs
    };
    for kind in 0..kinds {
        let (found, truth) = (pairs(&found, kind), pairs(&truth, kind));
        let right = found.iter().filter(|pair| truth.binary_search(pair).is_ok()).count();
        let is_reached = !truth.is_empty() && 100 * right >= 99 * truth.len();
        let report =
            format!("kind {kind} of {query:?}: {right} of {} and {}", truth.len(), found.len());
        assert!(is_reached && (kinds == 1 || 1000 * right >= 999 * found.len()), "{report}");
    }
}

fn pack(items: &Rows, members: &Rows, searches: &Columns, options: &PackOptions) -> Snapshot {
    let (place, items, members) = (Place::new(), items.concat(), members.concat());
    let items = Vectors::new(&items, DIMENSION).unwrap().columns(&attributes(ROWS, luck)).unwrap();
    let members = Vectors::new(&members, DIMENSION).unwrap().columns(searches).unwrap();
    hrnn::pack_with_audience(&place.path, &items, &members, &options.clone().max_k(10)).unwrap();
    place.snapshot()
}

#[test]
#[ignore = "slow, and run by .ci/run"]
fn the_recall_holds_for_filters_of_any_selectivity_and_for_exclusions() {
    let [items, members] = [1, 2].map(|seed| clusters(seed, ROWS, DIMENSION));
    let (values, by_topic) =
        (clusters(3, 600, DIMENSION).concat(), Vec::from_iter((0..20).map(filters)));
    let rare = attributes(600, |row| luck(row) % [1, 10, 100, 1000, 10_000][row / 20 % 5]);
    let queries = Vectors::new(&values, DIMENSION).unwrap().columns(&rare).unwrap();
    for metric in [Metric::L2, Metric::Cosine, Metric::Dot] {
        let options = PackOptions::new().metric(metric);
        let plain = pack(&items, &members, &attributes(ROWS, luck), &options);
        let reverse =
            |snapshot: &Snapshot, query: &Query| snapshot.query_batch(&queries, query).unwrap();
        for filter in &by_topic[3][1..] {
            let query = Query::new(10).matching(filter);
            assert_reaches(|query| plain.nearest_batch(&queries, query).unwrap(), &query, 1);
        }
        for filter in &by_topic[3][2..] {
            assert_reaches(|query| reverse(&plain, query), &Query::new(10).matching(filter), 1);
        }

        // Beside the nine filters, one kind has none, and one excludes its 100 nearest items.
        let kind = |member: usize| member / 20 % 11;
        let own = (0..ROWS).map(|member| by_topic[member % 20].get(kind(member)).cloned());
        let owned = (0..ROWS).filter(|&member| kind(member) == 10).flat_map(|member| {
            let nearest = plain.nearest(&members[member], &Query::new(100)).unwrap();
            nearest.into_iter().map(move |item| (member as Id, item.id))
        });
        let searched =
            pack(&items, &members, &Columns::new().filters(own), &options.exclude(owned));
        assert_reaches(|query| reverse(&searched, query), &Query::new(10), 11);
    }
}

#[test]
fn members_with_broad_filters_get_exact_radii_without_meeting_every_item() {
    let (items, members) = (clusters(1, ROWS, DIMENSION), clusters(2, 900, DIMENSION));
    // The second kind is broad, but passes none of the items near its member.
    let passes = |member: usize, item: usize| match member % 3 {
        0 => luck(item) < 7000,
        1 => item % 20 != member % 20,
        _ => luck(item) < 1000,
    };
    let own = (0..900).map(|member| {
        let other_topics = format!("topic != {}", member % 20);
        Some(["luck < 7000", &other_topics, "luck < 1000"][member % 3].parse::<Filter>().unwrap())
    });
    let apart = Arc::new(AtomicU64::new(0));
    let noted = apart.clone();
    let options = PackOptions::new().progress(move |progress| {
        let is_apart = progress.stage == "ranking with filters";
        noted.fetch_max(progress.total * u64::from(is_apart), Relaxed);
        ControlFlow::Continue(())
    });
    let snapshot = pack(&items, &members, &Columns::new().filters(own), &options);
    // All of the third kind are ranked apart, and those of the second that get no guess.
    assert!((301..=600).contains(&apart.load(Relaxed)), "{apart:?}");
    for (member, radius) in snapshot.audience().radii(10).unwrap().into_iter().enumerate() {
        let distance = |item: usize| {
            let axes = items[item].iter().zip(&members[member]);
            axes.map(|(&a, &b)| (f64::from(a) - f64::from(b)).powi(2)).sum::<f64>().sqrt()
        };
        let mut all = Vec::from_iter((0..ROWS).filter(|&item| passes(member, item)).map(distance));
        let tenth = *all.select_nth_unstable_by(9, f64::total_cmp).1;
        assert!((radius / tenth - 1.0).abs() < 1e-6, "member {member}: {radius} for {tenth}");
    }
}
