//! Stores of two sets.

use hrnn::{Batch, Error, Id, Metric, PackOptions, Query, Vectors, VerifyOptions, WriteOptions};

use crate::data::{Place, Rows, assert_says, clusters, map, names, noise};
use crate::mirror::Mirror;
use crate::model::Model;

const K: usize = 10;

fn line(values: &[f32]) -> Vectors<'_> {
    Vectors::new(values, 1).unwrap()
}

/// Shops at 0 and 10, and homes at 1, 2 and 16. The two sets share ids and a label.
fn road() -> Place {
    let place = Place::new();
    let shops = line(&[0.0, 10.0]).labels(&["west", "east"]).unwrap();
    let homes = line(&[1.0, 2.0, 16.0]).labels(&["", "mill", "west"]).unwrap();
    hrnn::pack_with_audience(&place.path, &shops, &homes, &PackOptions::new()).unwrap();
    place
}

fn ids(answers: hrnn::Result<Vec<hrnn::Answer>>) -> Vec<Id> {
    answers.unwrap().iter().map(|answer| answer.id).collect()
}

#[test]
fn names_mean_items_and_answers_are_members() {
    let place = road();
    let copy = place.parent.path().join("copy");
    place.snapshot().backup(&copy).unwrap();
    let (snapshot, query) = (hrnn::Store::open(copy).unwrap().snapshot(), Query::new(1));
    assert_eq!(ids(snapshot.query_stored("west", &query)), [0, 1]);
    assert_eq!(ids(snapshot.query_stored(0, &query.clone().exact().among([1, 2]))), [1]);
    assert_eq!(ids(snapshot.nearest(&[16.0], &query)), [1]);
    assert_eq!(ids(snapshot.nearest_stored(1, &query)), [0]);
    let each =
        |all: hrnn::Result<Vec<_>>| Vec::from_iter(all.unwrap().into_iter().map(Ok).map(ids));
    assert_eq!(each(snapshot.query_stored_batch(["west"], &query)), [[0, 1]]);
    assert_eq!(each(snapshot.nearest_stored_batch([1, 0], &query)), [[0], [1]]);
    assert_eq!(each(snapshot.audience().nearest_items_batch([2, 0], &query)), [[1], [0]]);
    // The home at 16 is as near to 22 as to its shop, and ties are answers.
    let answers = snapshot.query(&[22.0], &query).unwrap();
    assert_eq!((answers.len(), answers[0].label.as_deref()), (1, Some("west")));
    // With fewer than k items, every radius is infinite.
    assert_eq!(ids(snapshot.query(&[1e9], &Query::new(3))), [2, 1, 0]);
    let graph = snapshot.audience().graph(1).unwrap();
    assert_eq!(
        (graph.ids, graph.item_ids, graph.neighbours),
        (vec![0, 1, 2], vec![0, 1], vec![0, 0, 1])
    );
    assert_says(snapshot.query_stored("mill", &query), "no vector has the label");
    assert_says(snapshot.radii(1), "only members have radii");
}

#[test]
fn either_set_can_start_empty() {
    let (items, members, queries) = (clusters(1, 300, 8), clusters(2, 200, 8), clusters(3, 20, 8));
    for [first_items, first_members] in [[0, 0], [0, 200], [300, 0]] {
        let model = Model::new(Metric::Cosine, &items[..first_items].to_vec());
        let model = model.with_audience(Some(&members[..first_members].to_vec()));
        let mut mirror = Mirror::of(model, 8, &PackOptions::new().max_k(K));
        mirror.model.truth(K).assert_matched(&mirror.store.snapshot(), &queries, &Query::new(K));
        let values = [items[first_items..].concat(), members[first_members..].concat()];
        let [new_items, new_members] = [0, 1].map(|set| Vectors::new(&values[set], 8).unwrap());
        mirror.store.write(&Batch::new().insert(&new_items).insert_members(&new_members)).unwrap();
        mirror.model = Model::new(Metric::Cosine, &items).with_audience(Some(&members));
        for query in [Query::new(K), Query::new(K).proxies(300)] {
            mirror.model.truth(K).assert_matched(&mirror.place.snapshot(), &queries, &query);
        }
    }
}

#[test]
fn bad_input_says_which_set_is_at_fault_and_changes_nothing() {
    let (place, wide) = (road(), Vectors::new(&[1.0, 2.0], 2).unwrap());
    let (store, new) = (place.writer(), line(&[5.0]));
    let refused =
        |batch: Batch<'_>, message| assert_says(store.write(&batch.insert(&new)), message);
    refused(Batch::new().insert_members(&wide), "wrong dimension in the audience");
    refused(Batch::new().delete_members(&[3]), "no member has the id 3");
    refused(Batch::new().delete(&[2]), "no vector has the id 2");
    refused(Batch::new().insert_members(&line(&[0.0, f32::NAN])), "row 1 of the audience has NaN");
    refused(
        Batch::new().insert_members(&line(&[0.0]).labels(&["mill"]).unwrap()),
        "row 0 of the audience",
    );
    assert_eq!(place.snapshot().info().log_records, 0);

    let other = Place::new();
    assert_says(
        hrnn::pack_with_audience(&other.path, &new, &wide, &PackOptions::new()),
        "in the audience",
    );
    assert!(names(other.parent.path()).is_empty());
    let plain = Place::packed(&vec![vec![0.0]], &PackOptions::new()).writer();
    for batch in [Batch::new().insert_members(&new), Batch::new().delete_members(&[])] {
        assert!(matches!(plain.write(&batch), Err(Error::NoAudience { .. })));
    }
}

#[test]
fn recall_holds_on_a_part_of_the_audience_as_packed_after_changes_and_after_compaction() {
    // Members lie to one side of the items, as searches do of documents.
    let of_members = |seed, count| map(&clusters(seed, count, 24), |_, value| 0.8 * value + 0.2);
    let (items, members, queries) =
        (clusters(1, 1500, 24), of_members(2, 14_000), clusters(3, 600, 24));
    for metric in [Metric::L2, Metric::Dot] {
        let model = Model::new(metric, &items).with_audience(Some(&members));
        let mut mirror = Mirror::of(model, 24, &PackOptions::new().max_k(K).list_size(40));
        let reaches = |mirror: &Mirror| {
            let snapshot = mirror.store.snapshot();
            for (k, truth) in [1, K].into_iter().zip(mirror.model.truths([1, K])) {
                let (recall, precision) = truth.score(&snapshot, &queries, &Query::new(k));
                assert!(
                    recall >= 0.985 && precision >= 0.999,
                    "{metric} {k}: {recall} {precision}"
                );
                truth.assert_matched(&snapshot, &queries[..50], &Query::new(k).exact());
            }
            let profile = snapshot.profile(&queries[0], &Query::new(K)).unwrap().1;
            assert!(!profile.scanned && profile.candidates < 3000, "{profile:?}");
        };
        reaches(&mirror);
        mirror.insert(&clusters(4, 200, 24));
        mirror.delete(|id, _| id % 7 == 0);
        let (new, gone): (Rows, Vec<Id>) = (of_members(5, 1000), (0..1000).collect());
        let values = new.concat();
        let batch =
            Batch::new().insert_members(&Vectors::new(&values, 24).unwrap()).delete_members(&gone);
        let given = mirror.store.write(&batch).unwrap();
        mirror.model.set_mut(true).retain(|&id, _| id >= 1000);
        mirror.model.set_mut(true).extend(given.into_iter().zip(new));
        reaches(&mirror);
        mirror.store.compact().unwrap();
        reaches(&mirror);
    }
}

#[test]
fn where_items_are_few_or_have_drifted_queries_far_from_both_sets_reach_the_recall() {
    let sum =
        |a: &[f32], b: &[f32], weight: f32| a.iter().zip(b).map(|(a, b)| a + weight * b).collect();
    let centres = noise(0, 200, 48);
    let draw = |seed, count| -> Rows {
        noise(seed, count, 48)
            .iter()
            .zip(centres.iter().cycle())
            .map(|(own, centre)| sum(own, centre, 1.5))
            .collect()
    };
    let (items, members) = (draw(1, 1000), draw(2, 13_000));
    let model = Model::new(Metric::L2, &items).with_audience(Some(&members));
    let mut mirror = Mirror::of(model, 48, &PackOptions::new().max_k(K).list_size(20));
    let noisy =
        draw(3, 500).iter().zip(noise(4, 500, 48)).map(|(own, by)| sum(own, &by, 3.0)).collect();
    let kinds = [map(&noise(5, 500, 48), |_, x| 1.8 * x), map(&draw(6, 500), |_, x| -x), noisy];
    let reaches = |mirror: &Mirror, kinds: &[Rows]| {
        let truth = mirror.model.truth(K);
        for queries in kinds {
            let (recall, precision) =
                truth.score(&mirror.store.snapshot(), queries, &Query::new(K));
            assert!(recall >= 0.985 && precision >= 0.999, "{recall} {precision}");
        }
    };
    reaches(&mirror, &kinds[..2]);
    mirror.insert(&map(&items, |_, x| x + 3.0));
    mirror.delete(|id, _| id < 1000);
    reaches(&mirror, &kinds[2..]);
}

#[test]
fn compactions_beside_writes_and_a_build_in_little_memory_keep_both_sets() {
    let (items, members) = (clusters(1, 1500, 8), clusters(2, 2500, 8));
    let options = PackOptions::new().max_k(K);
    let place = Place::of_sets(&items[..300].to_vec(), Some(&members[..500].to_vec()), 8, &options);
    let writing = WriteOptions::new().compact_after(Some(0.25));
    let store = hrnn::Store::open_writable(&place.path, &writing).unwrap();
    for (items, members) in items[300..].chunks(60).zip(members[500..].chunks(100)) {
        let values = [items.concat(), members.concat()];
        let [items, members] = [0, 1].map(|set| Vectors::new(&values[set], 8).unwrap());
        store.write(&Batch::new().insert_members(&members).insert(&items).defer_sync()).unwrap();
    }
    store.close().unwrap();
    assert!(place.snapshot().info().generation > 1);
    let (values, spilled) = ([items.concat(), members.concat()], Place::new());
    let sets = [0, 1].map(|set| Vectors::new(&values[set], 8).unwrap());
    let pack = |bytes| {
        hrnn::pack_with_audience(&spilled.path, &sets[0], &sets[1], &options.clone().memory(bytes))
    };
    let Err(Error::NoMemory { needed_bytes, .. }) = pack(1) else { panic!("one byte was enough") };
    pack(needed_bytes).unwrap();
    let model = Model::new(Metric::L2, &items).with_audience(Some(&members));
    for place in [place, spilled] {
        assert!(
            hrnn::verify_with(&place.path, &VerifyOptions::new().deep(true)).unwrap().is_sound()
        );
        model.assert_stored(&place.snapshot());
        model.truth(K).assert_matched(
            &place.snapshot(),
            &clusters(3, 50, 8),
            &Query::new(K).exact(),
        );
    }
}
