//! Holds a store of saved searches to brute force, through random batches, compactions, reopenings,
//! backups and salvages.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use hrnn::{Batch, Columns, Id, Metric, PackOptions, Store, Vectors, VerifyOptions};

use super::changes::{check_changes, read};
use super::checks::{Tally, check};
use super::world::{
    Attributes, Condition, DIMENSION, NAMES, Stored, World, attribute_columns, with_searches,
};
use crate::data::Place;

const METRICS: [Metric; 3] = [Metric::L2, Metric::Cosine, Metric::Dot];

/// Rows as the library takes them.
pub(super) struct Table {
    ids: Vec<Id>,
    values: Vec<f32>,
    pub(super) rows: Vec<Stored>,
}

impl Table {
    pub(super) fn of(rows: impl IntoIterator<Item = (Id, Stored)>) -> Table {
        let (ids, rows): (_, Vec<Stored>) = rows.into_iter().unzip();
        Table { ids, values: rows.iter().flat_map(|row| row.vector).collect(), rows }
    }

    fn bare(&self) -> Vectors<'_> {
        Vectors::new(&self.values, DIMENSION).unwrap().ids(&self.ids).unwrap()
    }

    pub(super) fn items(&self) -> Vectors<'_> {
        self.bare().columns(&attribute_columns(&self.rows)).unwrap()
    }

    fn members(&self) -> Vectors<'_> {
        self.bare().columns(&with_searches(attribute_columns(&self.rows), &self.rows)).unwrap()
    }
}

/// Pairs that matter: each is of a member and one of its nearest items.
fn near_pairs(world: &World, random: &mut Rng, members: usize) -> Vec<(Id, Id)> {
    let mut pairs = Vec::new();
    for (&id, member) in random.choose_multiple(world.members.iter(), members) {
        let near = world.eligible(member).into_iter().take(random.usize(..4 * world.max_k));
        pairs.extend(near.filter(|_| random.u8(..4) > 0).map(|item| (id, item.1)));
    }
    pairs
}

fn pack(world: &mut World, random: &mut Rng, [items, members]: [Id; 2]) -> Place {
    world.items = (0..items).map(|id| (id, world.item(random))).collect();
    world.members = (0..members).map(|id| (id, world.member(random))).collect();
    let pairs = near_pairs(world, random, members as usize / 4);
    pairs.iter().for_each(|(member, item)| {
        _ = world.members.get_mut(member).unwrap().excluded.insert(*item)
    });
    let (place, [items, members]) =
        (Place::new(), [&world.items, &world.members].map(|set| Table::of(set.clone())));
    let options =
        PackOptions::new().metric(world.metric).max_k(world.max_k).list_size(4 * world.max_k);
    hrnn::pack_with_audience(
        &place.path,
        &items.items(),
        &members.members(),
        &options.exclude(pairs),
    )
    .unwrap();
    place
}

/// One batch with up to `most` changes of each kind. Ids come from a range, so deleted ones return.
fn write(world: &mut World, random: &mut Rng, store: &Store, ids: Id, most: usize) {
    let before = world.clone();
    let some_ids = |random: &mut Rng| {
        let count = random.usize(..=most);
        random.choose_multiple(0..ids, count)
    };
    let (gone, gone_members) = (some_ids(random), some_ids(random));
    let mut batch = Batch::new().missing_ok().delete(&gone).delete_members(&gone_members);
    world.members.retain(|id, _| !gone_members.contains(id));
    let (moved, put) = (some_ids(random), some_ids(random));
    let (put, moved): (Vec<Id>, Vec<Id>) =
        (put.into_iter().filter(|id| !moved.contains(id)).collect(), moved);
    let doomed = (random.u8(..8) == 0)
        .then(|| Condition::Both(Box::new([0; 2].map(|_| Condition::random(random, 0)))));
    batch = doomed.iter().fold(batch, |batch, doomed| batch.delete_where(&doomed.filter()));
    let is_doomed =
        |item: &Stored| doomed.as_ref().is_some_and(|doomed| doomed.passes(&item.attributes));
    world.items.retain(|id, item| {
        !gone.contains(id) && (!is_doomed(item) || put.contains(id) || moved.contains(id))
    });
    world
        .members
        .values_mut()
        .for_each(|member| member.excluded.retain(|item| world.items.contains_key(item)));

    // Those that are moved get new vectors alone, and keep the rest.
    let moved_in = |set: &BTreeMap<Id, Stored>, random: &mut Rng| {
        let kept = moved.iter().filter_map(|id| Some((*id, set.get(id)?.clone())));
        Table::of(kept.map(|(id, old)| (id, Stored { vector: world.item(random).vector, ..old })))
    };
    let (moved_items, moved_members) =
        (moved_in(&world.items, random), moved_in(&world.members, random));
    let items = Table::of(put.iter().map(|&id| (id, world.item(random))));
    let excluded = |id| world.members.get(id).map(|old| old.excluded.clone()).unwrap_or_default();
    let members = Table::of(
        put.iter().map(|id| (*id, Stored { excluded: excluded(id), ..world.member(random) })),
    );
    batch = batch.replace(&items.items()).replace(&moved_items.bare());
    batch = batch.replace_members(&members.members()).replace_members(&moved_members.bare());
    for (set, tables) in [
        (&mut world.items, [&items, &moved_items]),
        (&mut world.members, [&members, &moved_members]),
    ] {
        set.extend(
            tables.into_iter().flat_map(|table| table.ids.iter().copied().zip(table.rows.clone())),
        );
    }

    let (updated, mut tenants, mut searches) = (some_ids(random), Vec::new(), Vec::new());
    for id in &updated {
        tenants.push(Attributes::random(random).tenant);
        world
            .items
            .entry(*id)
            .and_modify(|item| item.attributes.tenant = tenants[tenants.len() - 1]);
        let new = world.member(random);
        searches.push(new.clone());
        world
            .members
            .entry(*id)
            .and_modify(|old| (old.filter, old.k, old.within) = (new.filter, new.k, new.within));
    }
    batch =
        batch.update(updated.clone(), &Columns::new().attribute(NAMES[0].0, NAMES[0].1, tenants));
    batch = batch.update_members(updated, &with_searches(Columns::new(), &searches));
    let pairs = near_pairs(world, random, most);
    pairs.iter().for_each(|(member, item)| {
        _ = world.members.get_mut(member).unwrap().excluded.insert(*item)
    });
    let all = world
        .members
        .iter()
        .flat_map(|(&id, member)| member.excluded.iter().map(move |&item| (id, item)));
    let undone = random.choose_multiple(all, most);
    undone.iter().for_each(|(member, item)| {
        _ = world.members.get_mut(member).unwrap().excluded.remove(item)
    });
    let batch = batch.exclude(pairs).undo_exclude(undone);
    if !world.is_followed {
        return drop(store.write(&batch).unwrap());
    }
    let k = random.usize(1..=world.max_k);
    let batch = if random.u8(..8) == 0 && !store.is_compacting() { batch.compact() } else { batch };
    let foreseen = random.bool().then(|| read(store.dry_run(&batch, k).unwrap()));
    let changes = read(store.write_with_changes(&batch, k).unwrap());
    assert!(foreseen.is_none_or(|foreseen| foreseen == changes));
    check_changes([&before, world], &[put, moved].concat(), k, &changes);
}

/// Compacts while two batches are written.
fn compact_beside_writes(world: &mut World, random: &mut Rng, store: &Store, ids: Id, most: usize) {
    let shared = Arc::new(Mutex::new((world.clone(), random.fork(), false)));
    let (inner, writer) = (shared.clone(), store.clone());
    let compacted = store.compact_with_progress(move |_| {
        let (world, random, is_done) = &mut *inner.lock().unwrap();
        if !std::mem::replace(is_done, true) {
            (0..2).for_each(|_| write(world, random, &writer, ids, most));
        }
        ControlFlow::Continue(())
    });
    compacted.unwrap();
    *world = shared.lock().unwrap().0.clone();
}

fn run(seed: u64, sizes: [Id; 2], spread: i16, rounds: usize) -> Tally {
    let (random, mut tally) = (&mut Rng::with_seed(seed), Tally::default());
    let (metric, max_k) = (METRICS[seed as usize % 3], random.usize(1..7));
    let (items, members, is_followed) = (BTreeMap::new(), BTreeMap::new(), seed % 5 != 2);
    let world = &mut World { metric, max_k, spread, items, members, is_followed };
    let (place, ids) = (pack(world, random, sizes), sizes[0].max(sizes[1]) * 5 / 4 + 20);
    let mut store = place.writer();
    check(world, &store.snapshot(), random, &mut tally);
    for round in 1..=rounds {
        for most in [1, 2 + ids as usize / 16] {
            write(world, random, &store, ids, most);
        }
        match (round + seed as usize / 3) % 4 {
            0 => compact_beside_writes(world, random, &store, ids, 4),
            1 => store = store.close().map(|()| place.writer()).unwrap(),
            _ => (),
        }
        check(world, &store.snapshot(), random, &mut tally);
        let found = hrnn::verify_with(&place.path, &VerifyOptions::new().deep(true)).unwrap();
        assert!(found.is_sound(), "{found:?}");
    }
    let (backup, salvaged) = (Place::new(), Place::new());
    store.snapshot().backup(&backup.path).unwrap();
    assert!(hrnn::salvage(&place.path, &salvaged.path).unwrap().is_complete());
    [backup, salvaged].iter().for_each(|copy| check(world, &copy.snapshot(), random, &mut tally));
    tally
}

fn assert_nearly_all(tallies: impl Iterator<Item = Tally>) {
    let sum = |all: [usize; 3], one: Tally| {
        [all[0] + one.found, all[1] + one.wanted, all[2] + one.false_answers]
    };
    let [found, wanted, false_answers] = tallies.fold([0; 3], sum);
    assert!(wanted > 10_000 && 1000 * (wanted - found) <= wanted, "{found} of {wanted}");
    assert!(1000 * false_answers <= found, "{false_answers} false of {found}");
}

#[test]
fn small_stores_with_many_ties_agree_with_brute_force_after_any_changes() {
    let seeds = std::env::var("HRNN_MODEL_SEEDS").map_or(24, |seeds| seeds.parse().unwrap());
    assert_nearly_all((0..seeds).map(|seed| {
        println!("seed {seed}");
        let sizes = [[0, 0], [5, 30], [150, 60], [400, 90]][seed as usize / 3 % 4];
        run(seed, sizes, [2, 40][seed as usize % 2], 8)
    }));
}

/// At this size a build guesses and collects, and a write of one vector searches the cells.
#[test]
#[ignore = "slow, and run by .ci/run"]
fn larger_stores_agree_with_brute_force_after_any_changes() {
    assert_nearly_all((0..3).map(|seed| run(seed, [4600, 4300], 1000, 4)));
}
