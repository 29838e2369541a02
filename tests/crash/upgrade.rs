//! Crashes while a store of an earlier format takes writes and is upgraded.

use std::fs;
use std::path::Path;

use hrnn::sim::SimDisk;
use hrnn::{Batch, Id, Query, Schema, Snapshot, Vectors, WriteOptions};
use rayon::prelude::*;

use crate::seeds::{for_each_seed, within};

fn contents(snapshot: &Snapshot) -> Vec<(Id, Vec<f32>, Option<String>)> {
    let label = |id| snapshot.label(id).unwrap().map(str::to_owned);
    let row = |id| (id, snapshot.get(id).unwrap().unwrap().to_vec(), label(id));
    snapshot.ids().unwrap().into_iter().map(row).collect()
}

#[test]
fn a_crash_at_any_step_of_an_upgrade_leaves_a_whole_store_of_one_version_or_the_other() {
    for_each_seed("crashes in an upgrade", 2, |seed| {
        let upgrade = |(name, old, is_by_schema)| crash_an_upgrade(seed, name, old, is_by_schema);
        [("v1/cosine-labels", 1, false), ("v2/cosine-labels", 2, true)].map(upgrade).iter().sum()
    });
}

/// The upgrade is a compaction, or a write that sets the schema.
fn crash_an_upgrade(seed: u64, name: &str, old: u32, is_by_schema: bool) -> usize {
    let disk = if seed % 2 == 1 { SimDisk::windows() } else { SimDisk::new() };
    let options = WriteOptions::new();
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("format/{name}/store"));
    for file in fs::read_dir(frozen).unwrap().map(Result::unwrap) {
        let bytes = fs::read(file.path()).unwrap();
        disk.put(Path::new("store").join(file.file_name()), &bytes).unwrap();
    }
    let (first, store) = (disk.steps(), disk.open_writable("store", &options).unwrap());
    let (before, dimension) = (contents(&store.snapshot()), store.snapshot().dimension());
    let vector = vec![1.0; dimension];
    store.insert(&Vectors::new(&vector, dimension).unwrap()).unwrap();
    let (inserted, after) = (disk.steps(), contents(&store.snapshot()));
    let answers = store.snapshot().query(&vector, &Query::new(1).exact()).unwrap();
    let (first_schema, mut schema) = (store.snapshot().schema().unwrap(), Schema::default());
    if is_by_schema {
        schema.left_out.push("shop_id".to_owned());
        store.write(&Batch::new().schema(schema.clone())).unwrap();
    } else {
        store.compact().unwrap();
    }
    let check = |step: usize, crashed: SimDisk| {
        assert!(crashed.verify("store").unwrap().is_sound());
        let store = crashed.open_writable("store", &options).unwrap();
        let (found, version) =
            (contents(&store.snapshot()), store.snapshot().info().format_version);
        assert!(found == after || (found == before && step < inserted));
        assert!((version == 3 || step < disk.steps()) && (version == old || step > inserted));
        let expected = if version == old { &first_schema } else { &schema };
        assert_eq!(store.snapshot().schema().unwrap(), *expected);
        store.compact().unwrap();
        let snapshot = crashed.open("store").unwrap().snapshot();
        assert!(contents(&snapshot) == found && snapshot.info().format_version == 3);
        assert!(
            found == before || snapshot.query(&vector, &Query::new(1).exact()).unwrap() == answers
        );
    };
    (first..=disk.steps()).into_par_iter().for_each(|step| {
        within(
            || format!("step {step}"),
            || {
                check(step, disk.power_cut(step, seed << 16 | step as u64));
                check(step, disk.kill(step));
            },
        )
    });
    2 * (disk.steps() + 1 - first)
}
