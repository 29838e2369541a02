//! Holds all that a snapshot says to what brute force says of a [`World`].

use std::collections::BTreeMap;

use fastrand::Rng;
use hrnn::{Answer, Id, Metric, Query, Snapshot};
use rayon::prelude::*;

use super::changes::{check_best, read, results};
use super::model::Table;
use super::world::{Condition, NAMES, Stored, World};

/// What queries that may miss have found, of how many, and how many of their answers were false.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) found: usize,
    pub(super) wanted: usize,
    pub(super) false_answers: usize,
}

fn ranked(answers: Vec<Answer>) -> BTreeMap<Id, usize> {
    answers.into_iter().map(|answer| (answer.id, answer.rank.unwrap())).collect()
}

fn check_queries(
    world: &World,
    eligible: &[Vec<(f64, Id)>],
    snapshot: &Snapshot,
    random: &mut Rng,
    tally: &mut Tally,
) {
    let (k, narrowing) =
        (random.usize(1..=world.max_k), random.bool().then(|| Condition::random(random, 1)));
    let query =
        narrowing.iter().fold(Query::new(k).ranks(), |query, own| query.matching(&own.filter()));
    let is_kept = |row: &Stored| narrowing.as_ref().is_none_or(|own| own.passes(&row.attributes));
    let answers = |id: Option<Id>, item: &Stored| -> BTreeMap<Id, usize> {
        let members = world.members.iter().zip(eligible).filter(|((_, member), _)| is_kept(member));
        members
            .filter_map(|((&own, member), all)| Some((own, world.rank(member, all, k, id, item)?)))
            .collect()
    };
    let mut count = |found: BTreeMap<Id, usize>, wanted: &BTreeMap<Id, usize>| {
        let right = found.iter().filter(|(id, rank)| wanted.get(id) == Some(rank)).count();
        (tally.found, tally.wanted) = (tally.found + right, tally.wanted + wanted.len());
        tally.false_answers += found.len() - right;
    };
    let new = Table::of((0..9).map(|id| (id, world.item(random))));
    let wanted: Vec<_> = new.rows.iter().map(|item| answers(None, item)).collect();
    let batch =
        |query: Query| snapshot.query_batch(&new.items(), &query).unwrap().into_iter().map(ranked);
    assert_eq!(Vec::from_iter(batch(query.clone().exact())), wanted);
    batch(query.clone().through_cells())
        .zip(&wanted)
        .for_each(|(found, wanted)| count(found, wanted));
    let values = NAMES.iter().zip(new.rows[0].attributes.values());
    let alone =
        values.fold(query.clone().exact(), |query, (name, value)| query.attribute(name.0, value));
    assert_eq!(snapshot.count(&new.rows[0].vector, &alone).unwrap(), wanted[0].len());
    for (&id, item) in random.choose_multiple(world.items.iter(), 3) {
        let wanted = answers(Some(id), item);
        assert_eq!(ranked(snapshot.query_stored(id, &query.clone().exact()).unwrap()), wanted);
        count(ranked(snapshot.query_stored(id, &query).unwrap()), &wanted);
    }
    let ids = |answers: Vec<Answer>| Vec::from_iter(answers.iter().map(|answer| answer.id));
    for ((&id, member), all) in random.choose_multiple(world.members.iter().zip(eligible), 3) {
        let nearest = |all: &[(f64, Id)], k| {
            let mut kept =
                Vec::from_iter(all.iter().filter(|item| is_kept(&world.items[&item.1])).take(k));
            kept.sort_by(|a, b| {
                (world.reported(a.0), a.1).partial_cmp(&(world.reported(b.0), b.1)).unwrap()
            });
            Vec::from_iter(kept.iter().map(|item| item.1))
        };
        let wanted = nearest(all, member.limit(k));
        assert_eq!(
            ids(snapshot.audience().nearest_items(id, &query.clone().exact()).unwrap()),
            wanted
        );
        let plain = Stored { vector: member.vector, within: member.within, ..Stored::default() };
        let within = member.within.into_iter().fold(query.clone().exact(), Query::within);
        assert_eq!(
            ids(snapshot.nearest(&member.vector, &within).unwrap()),
            nearest(&world.eligible(&plain), k)
        );
    }
}

/// For a store in which no write has missed anything.
fn check_lists(world: &World, eligible: &[Vec<(f64, Id)>], snapshot: &Snapshot, k: usize) {
    let (audience, members) = (snapshot.audience(), || world.members.iter().zip(eligible));
    let mut counts = BTreeMap::from_iter(world.items.keys().map(|&id| (id, 0)));
    for ((_, member), all) in members() {
        let is_result = |id: &Id| world.rank(member, all, k, Some(*id), &world.items[id]).is_some();
        for id in all.iter().map(|item| item.1).take_while(is_result) {
            *counts.get_mut(&id).unwrap() += 1;
        }
    }
    assert_eq!(snapshot.counts(k).unwrap(), Vec::from_iter(counts.into_values()));
    let (radii, graph) = (audience.radii(k).unwrap(), audience.graph(k).unwrap());
    for (place, ((&id, member), all)) in members().enumerate() {
        let distances =
            Vec::from_iter(all.iter().take(member.limit(k)).map(|item| world.reported(item.0)));
        assert_eq!(graph.distances[graph.starts[place]..graph.starts[place + 1]], distances);
        let within = member.within.filter(|&within| world.metric != Metric::Cosine || within < 2.0);
        assert_eq!(
            Some(radii[place]),
            distances.get(member.limit(k) - 1).copied().or(within).or(Some(f64::INFINITY))
        );
        let listed = audience.nearest_items(id, &Query::new(k)).unwrap();
        assert_eq!(Vec::from_iter(listed.iter().map(|answer| answer.distance)), distances);
        let search = audience.search(id).unwrap().unwrap();
        assert_eq!((search.k, search.within), (member.k, member.within));
        assert!(search.excluded.iter().eq(&member.excluded));
        assert_eq!(audience.values(id).unwrap().unwrap(), member.attributes.values());
        let passing = member.filter.as_ref().map(|filter| {
            Vec::from_iter(
                world
                    .items
                    .iter()
                    .filter(|item| filter.passes(&item.1.attributes))
                    .map(|item| *item.0),
            )
        });
        let reread = search.filter.map(|filter| filter.to_string().parse().unwrap());
        assert_eq!(reread.map(|filter| snapshot.ids_where(&filter).unwrap()), passing);
    }
}

pub(super) fn check(world: &World, snapshot: &Snapshot, random: &mut Rng, tally: &mut Tally) {
    let eligible: Vec<_> = Vec::from_iter(world.members.values())
        .par_iter()
        .map(|member| world.eligible(member))
        .collect();
    (0..3).for_each(|_| check_queries(world, &eligible, snapshot, random, tally));
    check_best(world, &eligible, snapshot, random, tally);
    if world.items.len() < 1000 || world.is_followed {
        let k = random.usize(1..=world.max_k);
        let entered = |own: hrnn::Change| (own.member, own.entered.into_iter().collect());
        let all = read(snapshot.results(k).unwrap()).into_iter().map(entered);
        assert_eq!(BTreeMap::from_iter(all), results(world, k));
        check_lists(world, &eligible, snapshot, random.usize(1..=world.max_k));
    }
}
