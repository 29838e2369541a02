//! Holds the changes of a write, and the best members, to what brute force says of a [`World`].

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use hrnn::{Answer, Change, Changes, Id, Query, Snapshot};
use rayon::prelude::*;

use super::checks::Tally;
use super::model::Table;
use super::world::{Condition, Stored, World};

pub(super) fn read(changes: Changes) -> Vec<Change> {
    changes.map(Result::unwrap).collect()
}

/// The results of the members that have any.
pub(super) fn results(world: &World, k: usize) -> BTreeMap<Id, BTreeSet<Id>> {
    let of_member = |(&id, member): (&Id, &Stored)| {
        let all = world.eligible(member);
        let end = all.get(member.limit(k) - 1).map_or(f64::INFINITY, |last| last.0);
        (id, all.iter().filter(|item| item.0 <= end).map(|item| item.1).collect::<BTreeSet<_>>())
    };
    world.members.par_iter().map(of_member).filter(|(_, items)| !items.is_empty()).collect()
}

/// `put` has the ids that were inserted or replaced.
pub(super) fn check_changes(worlds: [&World; 2], put: &[Id], k: usize, changes: &[Change]) {
    let ([old, new], none) = (worlds.map(|world| results(world, k)), BTreeSet::new());
    let is_updated = |id: &&Id| {
        put.contains(id) || worlds[0].items[id].attributes != worlds[1].items[id].attributes
    };
    let mut expected = Vec::new();
    for member in BTreeSet::from_iter(old.keys().chain(new.keys())) {
        let [old, new] = [&old, &new].map(|all| all.get(member).unwrap_or(&none));
        let updated = Vec::from_iter(old.intersection(new).filter(is_updated).copied());
        let lists = [Vec::from_iter(new - old), Vec::from_iter(old - new), updated];
        expected.extend((!lists.concat().is_empty()).then_some((*member, lists)));
    }
    let lists =
        |own: &Change| (own.member, [&own.entered, &own.left, &own.updated].map(Vec::clone));
    assert_eq!(Vec::from_iter(changes.iter().map(lists)), expected);
}

pub(super) fn check_best(
    world: &World,
    eligible: &[Vec<(f64, Id)>],
    snapshot: &Snapshot,
    random: &mut Rng,
    tally: &mut Tally,
) {
    let (n, narrowing) = (random.usize(1..40), random.bool().then(|| Condition::random(random, 1)));
    let query = narrowing.iter().fold(Query::best(n), |query, own| query.matching(&own.filter()));
    // Every member for whom the item is eligible, in order.
    let ranked = |id: Option<Id>, item: &Stored| {
        let members = world.members.iter().zip(eligible);
        let mut all = Vec::from_iter(members.filter_map(|((&own, member), all)| {
            let distance = world.if_eligible(member, id, item)?;
            Some((
                1 + all.partition_point(|other| other.0 < distance),
                world.reported(distance),
                own,
            ))
        }));
        all.sort_by(|a, b| a.partial_cmp(b).unwrap());
        all
    };
    let plain = |answers: Vec<Answer>| {
        Vec::from_iter(
            answers.iter().map(|answer| (answer.rank.unwrap(), answer.distance, answer.id)),
        )
    };
    let new = Table::of([(0, world.item(random))]);
    let stored = random.choose_multiple(world.items.iter(), 1).into_iter();
    for (id, item) in stored.map(|(&id, item)| (Some(id), item)).chain([(None, &new.rows[0])]) {
        let ask = |query: &Query| match id {
            Some(id) => plain(snapshot.query_stored(id, query).unwrap()),
            None => plain(snapshot.query_batch(&new.items(), query).unwrap().remove(0)),
        };
        let (all, mut wanted) = (ranked(id, item), ranked(id, item));
        let is_kept = |member: &Stored| narrowing.iter().all(|own| own.passes(&member.attributes));
        wanted.retain(|answer| is_kept(&world.members[&answer.2]));
        wanted.truncate(n);
        assert_eq!(ask(&query.clone().exact()), wanted);
        let found = ask(&query.clone().through_cells());
        assert!(found.len() == wanted.len() && found.iter().all(|answer| all.contains(answer)));
        tally.found += found.iter().filter(|answer| wanted.contains(answer)).count();
        tally.wanted += wanted.len();
        let named = random.choose_multiple(world.members.keys().copied(), 5);
        let of_named = Vec::from_iter(all.into_iter().filter(|answer| named.contains(&answer.2)));
        assert_eq!(ask(&Query::ranks_for(named)), of_named);
    }
}
