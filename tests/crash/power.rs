//! Cuts the power, or kills the process, after every step, and then again during the recovery.

use std::sync::Mutex;

use hrnn::sim::SimDisk;
use hrnn::{Id, Vectors};
use rayon::prelude::*;

use crate::seeds::{for_each_seed, within};
use crate::timeline::{DIMENSION, Timeline, check, contents, pack_options, recover, write_options};
use crate::workloads::{Run, WORKLOADS};

/// The power cuts after each step of a workload. Every step of one of their recoveries is cut too.
const CUTS: u64 = 4;

/// Checks what a crash left on `disk`, recovers, and cuts the power after each step of that.
/// Returns the number of states checked.
pub(crate) fn crash_again(
    disk: &SimDisk,
    timeline: &Timeline,
    step: usize,
    is_power_cut: bool,
    seed: u64,
) -> usize {
    let seen = check(disk, timeline.path, &timeline.allowed(step, is_power_cut));
    let unsynced = if is_power_cut { Vec::new() } else { timeline.allowed(step, true) };
    let recovery = recover(disk, timeline.path, unsynced, seen);
    for again in 0..=disk.steps() {
        let cut = disk.power_cut(again, seed << 8 | again as u64);
        within(
            || format!("cut again at {again}"),
            || check(&cut, timeline.path, &recovery.allowed(again, true)),
        );
    }
    disk.steps() + 2
}

#[test]
fn a_crash_at_any_step_keeps_every_acknowledged_batch_and_no_part_of_another() {
    for_each_seed("crashes", 2, |seed| {
        let states = WORKLOADS.into_iter().map(|(name, workload)| {
            let run = Run::of_any_kind(seed);
            workload(&run).unwrap();
            let crash = |(step, timeline): (usize, &Timeline)| {
                let seed = (seed << 16 | step as u64) * CUTS;
                for seed in seed + 1..seed + CUTS {
                    check(
                        &run.disk.power_cut(step, seed),
                        timeline.path,
                        &timeline.allowed(step, true),
                    );
                }
                let cut = crash_again(&run.disk.power_cut(step, seed), timeline, step, true, seed);
                cut + crash_again(&run.disk.kill(step), timeline, step, false, seed) + CUTS as usize
                    - 1
            };
            let timelines = run.timelines();
            let cases = (0..=run.disk.steps())
                .into_par_iter()
                .flat_map_iter(|step| timelines.iter().map(move |t| (step, t)));
            cases
                .map(|case| within(|| format!("{name}: crash at step {}", case.0), || crash(case)))
                .sum::<usize>()
        });
        states.sum()
    });
}

/// The threads' steps interleave differently each time, so the seed repeats only the power cuts.
#[test]
fn writers_that_share_syncs_beside_a_compaction_lose_no_acknowledged_batch() {
    for_each_seed("crashes among threads", 2, |seed| {
        let disk = if seed % 2 == 1 { SimDisk::windows() } else { SimDisk::new() };
        disk.pack("store", &Vectors::new(&[], DIMENSION).unwrap(), &pack_options()).unwrap();
        let store = disk.open_writable("store", &write_options()).unwrap();
        let (opened, acknowledged) = (disk.steps(), Mutex::new(Vec::new()));
        let write = |first: Id| {
            for id in (first..first + 30).step_by(2) {
                let values = [id as f32, 0.0, id as f32, 1.0];
                store
                    .insert(&Vectors::new(&values, DIMENSION).unwrap().ids(&[id, id + 1]).unwrap())
                    .unwrap();
                acknowledged.lock().unwrap().push((disk.steps(), id));
                if id % 40 == 10 {
                    store.compact().unwrap();
                }
            }
        };
        std::thread::scope(|scope| {
            drop([0, 30, 60, 90].map(|first| scope.spawn(move || write(first))))
        });
        let acknowledged = acknowledged.into_inner().unwrap();
        for step in opened..=disk.steps() {
            let held = contents(
                &disk.power_cut(step, seed << 16 | step as u64).open("store").unwrap().snapshot(),
            )
            .unwrap();
            assert!(
                acknowledged.iter().all(|(by, id)| *by > step || held.contains_key(id)),
                "at step {step}"
            );
            assert!(held.keys().all(|id| held.contains_key(&(id ^ 1))), "at step {step}");
        }
        disk.steps() + 1 - opened
    });
}

#[test]
fn a_closed_log_has_no_batch_that_damage_could_pass_off_as_torn() {
    let run = Run::new(1);
    run.pack(3).and_then(|()| run.session(|store| run.write(store, false))).unwrap();
    for seed in 0..20 {
        let disk = run.disk.power_cut(run.disk.steps(), seed);
        let (path, log) = disk.files().swap_remove(1);
        disk.put(&path, &log[..log.len() - 1]).unwrap();
        assert!(!disk.verify("store").unwrap().is_sound());
    }
}

#[test]
fn the_simulated_disk_keeps_drops_tears_and_reorders_what_was_not_synced() {
    let disk = SimDisk::new();
    disk.put("folder/file", &[1; 1024]).unwrap();
    let outcomes = |step: usize| -> std::collections::BTreeSet<Option<[bool; 2]>> {
        let sectors =
            |bytes: Vec<u8>| [0, 512].map(|start| bytes.get(start..start + 512) == Some(&[1; 512]));
        (0..500)
            .map(|seed| disk.power_cut(step, seed).files().pop().map(|file| sectors(file.1)))
            .collect()
    };
    // The steps are: create both, write, sync the file, sync the folder, sync the root.
    assert_eq!(outcomes(3).len(), 5);
    assert_eq!(outcomes(5), [None, Some([true; 2])].into());
    assert_eq!(outcomes(6), [Some([true; 2])].into());
}

#[test]
fn a_batch_too_large_for_the_log_is_there_whole_or_not_at_all() {
    let disk = SimDisk::new();
    disk.pack("store", &Vectors::new(&[0.0, 1.0], 1).unwrap(), &pack_options()).unwrap();
    let store = disk.open_writable("store", &hrnn::WriteOptions::new()).unwrap();
    let labels: Vec<String> = (0..33).map(|i| format!("{i:02}").repeat(1 << 19)).collect();
    let vectors = Vectors::new(&[2.0; 33], 1).unwrap().labels(&labels).unwrap();
    let started = disk.steps();
    store.write(&hrnn::Batch::new().delete(&[0]).insert(&vectors)).unwrap();
    assert_eq!((store.snapshot().info().generation, store.stats().log_bytes), (2, 0));
    (started..=disk.steps()).into_par_iter().for_each(|step| {
        let snapshot = disk.power_cut(step, step as u64).open("store").unwrap().snapshot();
        let found = (snapshot.len(), snapshot.label(34).unwrap() == Some(&labels[32]));
        assert!(found == (34, true) || (found == (2, false) && step < disk.steps()), "step {step}");
    });
}
