//! The changes of a write: a copy that follows them never differs from the store. Saved searches
//! are held to brute force in `searches`.

use std::collections::{BTreeMap, BTreeSet};

use hrnn::{
    Batch, BuildMethod, Changes, Error, Id, Metric, PackOptions, Store, Vectors, WriteOptions,
};

use crate::data::{Place, Rows, assert_says, map, noise};
use crate::model::Model;

const K: usize = 4;

#[derive(Default, Debug, PartialEq)]
struct Copy(BTreeMap<Id, BTreeSet<Id>>);

impl Copy {
    fn of(store: &Store) -> Copy {
        let mut copy = Copy::default();
        copy.apply(store.snapshot().results(K).unwrap());
        copy
    }

    /// Returns how many members it changed.
    fn apply(&mut self, changes: Changes) -> usize {
        let apply = |change: &hrnn::Change| {
            let own = self.0.entry(change.member).or_default();
            assert!(change.updated.iter().all(|item| own.contains(item)));
            assert!(change.left.iter().all(|item| own.remove(item)));
            assert!(change.entered.iter().all(|&item| own.insert(item)));
        };
        let count = changes.map(Result::unwrap).inspect(apply).count();
        self.0.retain(|_, own| !own.is_empty());
        count
    }

    fn by_brute_force(model: &Model) -> Copy {
        let (truth, mut copy) = (model.truth(K), Copy::default());
        for &item in model.vectors.keys() {
            truth
                .listers(item)
                .into_iter()
                .for_each(|member| _ = copy.0.entry(member).or_default().insert(item));
        }
        copy
    }
}

/// Deletes, replaces and inserts one of `rows` each.
fn write(
    store: &Store,
    model: &mut Model,
    random: &mut fastrand::Rng,
    rows: &[Vec<f32>],
) -> Changes {
    let ids = random.choose_multiple(model.vectors.keys().copied(), 2);
    let [moved, new] = [0, 1].map(|i| Vectors::new(&rows[i], rows[i].len()).unwrap());
    let batch = Batch::new().delete(&ids[..1]).replace(&moved.ids(&ids[1..]).unwrap()).insert(&new);
    let changes = store.write_with_changes(&batch, K).unwrap();
    model.vectors.remove(&ids[0]);
    model.vectors.extend(changes.ids().iter().copied().zip(rows.to_vec()));
    changes
}

#[test]
fn with_one_set_the_copy_is_what_brute_force_gives_among_ties_and_where_writes_would_search() {
    let lumpy = |seed, rows| map(&noise(seed, rows, 2), |_, value| (1.5 * value).round());
    for (metric, items, new) in [
        (Metric::L2, lumpy(1, 300), lumpy(2, 80)),
        (Metric::Dot, lumpy(1, 300), lumpy(2, 80)),
        (Metric::Cosine, noise(1, 4200, 6), noise(2, 80, 6)),
    ] {
        let place = Place::packed(&items, &PackOptions::new().metric(metric).max_k(K));
        let (mut store, mut model) = (place.writer(), Model::new(metric, &items));
        let (mut copy, random) = (Copy::of(&store), &mut fastrand::Rng::with_seed(0));
        for (round, rows) in new.chunks(2).enumerate() {
            copy.apply(write(&store, &mut model, random, rows));
            match round % 16 {
                5 => store.compact().unwrap(),
                11 => store = store.close().map(|()| place.writer()).unwrap(),
                _ => (),
            }
            assert!(copy == Copy::of(&store) && store.snapshot().info().exact_radii);
        }
        assert_eq!(copy, Copy::by_brute_force(&model));
    }
}

/// A store that is large enough for a write to search, by settings so poor that it misses much.
fn with_gaps(items: &Rows, method: BuildMethod) -> (Place, Store) {
    let place = Place::packed(items, &PackOptions::new().max_k(K).list_size(12).method(method));
    let options = WriteOptions::new().proxies(1).rank_limit(1).compact_after(Some(0.01));
    let store = Store::open_writable(&place.path, &options).unwrap();
    (place, store)
}

#[test]
fn where_writes_miss_members_the_compaction_that_mends_them_is_reported_too() {
    let (items, new) = (noise(1, 4500, 24), noise(2, 1100, 24).concat());
    for method in [BuildMethod::Auto, BuildMethod::Descent] {
        let (_place, store) = with_gaps(&items, method);
        let (mut copy, mut mended) = (Copy::of(&store), 0);
        for (first, rows) in (0..).step_by(100).zip(new.chunks(100 * 24)) {
            let batch = Batch::new().insert(&Vectors::new(rows, 24).unwrap());
            copy.apply(
                store
                    .write_with_changes(&batch.delete(&Vec::from_iter(first..first + 100)), K)
                    .unwrap(),
            );
            assert!(!store.is_compacting() && copy == Copy::of(&store));
            if first == 500 {
                mended = store.dry_run(&Batch::new().compact(), K).unwrap().count();
            }
        }
        assert!(mended > 0 && store.stats().compactions == 1, "{mended}, {:?}", store.stats());
        copy.apply(store.write_with_changes(&Batch::new().compact(), K).unwrap());
        assert_eq!(copy, Copy::of(&store));
    }
}

#[test]
fn an_exact_write_misses_no_member_where_a_search_would() {
    let (items, new) = (noise(1, 4500, 24), noise(2, 50, 24));
    let (_place, store) = with_gaps(&items, BuildMethod::Auto);
    let mut model = Model::new(Metric::L2, &items);
    let values = new.concat();
    let batch = Batch::new().insert(&Vectors::new(&values, 24).unwrap());
    let (mut searched, mut copy) = (Copy::of(&store), Copy::of(&store));
    searched.apply(store.dry_run(&batch, K).unwrap());
    copy.apply(store.write_with_changes(&batch.exact(), K).unwrap());
    model.vectors.extend((4500..).zip(new));
    assert!(copy == Copy::by_brute_force(&model) && searched != copy);
}

#[test]
fn a_dry_run_and_a_write_that_is_not_approved_leave_every_file_as_it_was() {
    let place = Place::packed(&noise(1, 50, 2), &PackOptions::new());
    let (store, labels) = (place.writer(), ["new"]);
    let files = || {
        let names = place.lasting_names().into_iter().filter(|name| name != "LOCK");
        Vec::from_iter(names.map(|name| std::fs::read(place.path.join(name)).unwrap()))
    };
    let (before, new) = (files(), Vectors::new(&[0.0; 2], 2).unwrap().labels(&labels).unwrap());
    for batch in [Batch::new().insert(&new), Batch::new().insert(&new).compact()] {
        let changes = store.dry_run(&batch, K).unwrap();
        assert_eq!((changes.ids(), changes.label(50).unwrap()), (&[50][..], Some("new")));
        assert!(changes.count() > 1);
        let refused = store.write_if(&batch, K, |_| {
            assert!(matches!(store.delete(&[0]), Err(Error::WouldDeadlock)));
            false
        });
        assert!(matches!(refused, Err(Error::Cancelled)));
        assert_says(store.write_with_changes(&batch, 101), "max_k");
        assert_says(store.dry_run(&batch.delete(&[77]), K), "77");
    }
    assert!(files() == before && store.snapshot().len() == 50);
    store.insert(&new).unwrap();
    let changes = store.write_with_changes(&Batch::new().delete_labels(&labels), K).unwrap();
    assert_eq!(changes.member_label(50).unwrap(), Some("new"));
}

#[test]
fn a_report_for_more_members_than_one_part_holds_is_whole_and_in_order() {
    let members = map(&noise(1, 9000, 2), |_, value| value + 9.0);
    let place = Place::of_sets(&noise(2, 100, 2), Some(&members), 2, &PackOptions::new());
    let batch = Batch::new().insert(&Vectors::new(&[9.0; 2], 2).unwrap());
    let changes = place.writer().write_with_changes(&batch, 100).unwrap().map(Result::unwrap);
    let entering = changes.filter(|change| change.entered == [100] && change.left.len() == 1);
    assert!(entering.map(|change| change.member).eq(0..9000));
}
