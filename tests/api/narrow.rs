//! Vectors are stored in the narrowest type that holds them all, and come back bit for bit.

use hrnn::{Id, Metric, PackOptions, Query, Snapshot, VerifyOptions};

use crate::data::{Rows, clusters, map};
use crate::mirror::Mirror;
use crate::model::Model;

const K: usize = 5;
/// Odd, so that narrow vectors start anywhere.
const DIMENSION: usize = 19;

/// Each type with the size of a value, and rows that no narrower one holds.
fn of_each_type(seed: u64, count: usize) -> [(&'static str, u64, Rows); 6] {
    let rows = clusters(seed, count, DIMENSION);
    let with_bits = |bits: u32| {
        map(&rows, |_, x| f32::from_bits((x + 50.0).to_bits() >> (23 - bits) << (23 - bits)))
    };
    [
        ("u8", 1, map(&rows, |_, x| f32::from((128.0 + 20.0 * x) as u8))),
        ("i8", 1, map(&rows, |_, x| f32::from((20.0 * x) as i8))),
        // Only a float keeps the sign of a zero.
        ("f16", 2, map(&rows, |_, x| (3.0 * x).round())),
        ("f16", 2, with_bits(10)),
        ("bf16", 2, map(&with_bits(7), |_, x| x * 65_536.0)),
        ("f32", 4, with_bits(11)),
    ]
}

#[track_caller]
fn assert_holds(mirror: &Mirror, snapshot: &Snapshot, queries: &Rows) {
    let bits = |values: &[f32]| Vec::from_iter(values.iter().map(|value| value.to_bits()));
    for (&id, given) in &mirror.model.vectors {
        assert_eq!(bits(&snapshot.vector(id).unwrap().unwrap()), bits(given));
        assert_eq!(bits(snapshot.get(id).unwrap().unwrap()), bits(given));
    }
    mirror.model.truth(K).assert_matched(snapshot, queries, &Query::new(K).exact());
}

#[test]
fn each_type_keeps_every_bit_and_every_answer_through_writes_a_compaction_and_a_salvage() {
    let metrics = [Metric::L2, Metric::Dot, Metric::Cosine].into_iter().cycle();
    for ((name, size_bytes, rows), metric) in of_each_type(1, 440).into_iter().zip(metrics) {
        let (model, options) =
            (Model::new(metric, &rows[..400].to_vec()), PackOptions::new().max_k(K));
        let (mut mirror, queries) = (Mirror::of(model, DIMENSION, &options), rows[420..].to_vec());
        let info = mirror.store.snapshot().info();
        assert_eq!(info.element_type, name);
        assert!(info.sections.contains(&("vectors", 400 * DIMENSION as u64 * size_bytes)));
        mirror.insert(&rows[400..420]);
        mirror.delete(|id, _| id % 9 == 0);
        assert_holds(&mirror, &mirror.store.snapshot(), &queries);
        mirror.store.compact().unwrap();
        assert_holds(&mirror, &mirror.store.snapshot(), &queries);
        assert!(
            hrnn::verify_with(&mirror.place.path, &VerifyOptions::new().deep(true))
                .unwrap()
                .is_sound()
        );
        let saved = tempfile::tempdir().unwrap();
        hrnn::salvage(&mirror.place.path, saved.path()).unwrap();
        let saved = hrnn::Store::open(saved.path()).unwrap().snapshot();
        assert_holds(&mirror, &saved, &queries);
        assert_eq!(saved.info().element_type, name);
    }
}

#[test]
fn a_later_vector_is_never_rounded_to_fit_and_the_type_follows_what_is_stored() {
    let [(_, _, bytes), .., (_, _, floats)] = of_each_type(2, 300);
    let mut mirror = Mirror::new(&bytes, DIMENSION, &PackOptions::new().max_k(K));
    mirror.insert(&floats[..1]);
    let stored_as = |mirror: &Mirror| {
        assert_holds(mirror, &mirror.store.snapshot(), &floats[..20].to_vec());
        mirror.store.compact().unwrap();
        assert_holds(mirror, &mirror.store.snapshot(), &floats[..20].to_vec());
        mirror.store.snapshot().info().element_type
    };
    assert_eq!(stored_as(&mirror), "f32");
    mirror.delete(|id: Id, _| id >= 300);
    assert_eq!(stored_as(&mirror), "u8");
}
