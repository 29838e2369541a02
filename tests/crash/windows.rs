//! Files that are in use, under the rules of Windows. The other crash tests take turns at those rules too.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use hrnn::Error;
use hrnn::sim::SimDisk;
use rayon::prelude::*;

use crate::power::crash_again;
use crate::seeds::within;
use crate::timeline::{check, check_answers, contents, write_options};
use crate::workloads::Run;

fn packed() -> Run {
    let run = Run::new(1).on_windows();
    run.pack(8).unwrap();
    run
}

fn names(disk: &SimDisk) -> Vec<String> {
    disk.files()
        .iter()
        .map(|file| file.0.file_name().unwrap().to_str().unwrap().to_owned())
        .collect()
}

fn files_of(generation: u64) -> [String; 4] {
    [
        "lock".into(),
        format!("log-{generation:06}"),
        "manifest".into(),
        format!("segment-{generation:06}"),
    ]
}

#[test]
fn the_simulated_disk_keeps_the_rules_of_windows() {
    let run = packed();
    let (disk, writer) = (&run.disk, run.disk.open_writable("store", &write_options()).unwrap());
    disk.put("other/file", &[1]).unwrap();
    assert!(disk.rename("other/file", "store/manifest").is_err());
    assert!(disk.remove("store/lock").is_err() && disk.rename("store", "moved").is_err());
    assert!(matches!(disk.open_writable("store", &write_options()), Err(Error::Locked { .. })));
    disk.remove("store/segment-000001").unwrap();
    assert!(
        names(disk).contains(&"segment-000001".into())
            && disk.hold("store/segment-000001").is_err()
    );
    drop(writer);
    assert!(!names(disk).contains(&"segment-000001".into()));
}

#[test]
fn a_power_cut_keeps_changes_of_names_in_order_and_those_before_a_synced_file() {
    let disk = SimDisk::windows();
    ["folder/a", "folder/b"].iter().for_each(|path| disk.put(path, &[1]).unwrap());
    disk.rename("folder/a", "folder/c").unwrap();
    disk.rename("folder/b", "folder/d").unwrap();
    let outcomes = || -> std::collections::BTreeSet<String> {
        (0..100).map(|seed| names(&disk.power_cut(disk.steps(), seed)).concat()).collect()
    };
    assert_eq!(outcomes(), ["ab", "bc", "cd"].map(String::from).into());
    disk.put("folder/e", &[1]).unwrap();
    assert_eq!(outcomes(), ["cde".to_owned()].into());
}

#[test]
fn readers_of_old_generations_go_on_and_the_last_to_close_takes_its_files_away() {
    let run = packed();
    let mut readers = Vec::new();
    for _ in 0..2 {
        let reader = run.disk.open("store").unwrap();
        readers.push((contents(&reader.snapshot()).unwrap(), reader));
        run.session(|store| run.write(store, false).and_then(|()| store.compact())).unwrap();
    }
    run.pack(5).unwrap();
    assert_eq!(names(&run.disk).len(), 4 + 2 * readers.len());
    for (held, reader) in readers {
        let snapshot = reader.snapshot();
        assert!(reader.refresh().unwrap() && contents(&snapshot).unwrap() == held);
        check_answers(&snapshot, &held).unwrap();
    }
    assert_eq!(names(&run.disk), files_of(4));

    let timeline = &run.timelines()[0];
    (0..=run.disk.steps()).into_par_iter().for_each(|step| {
        let crash = |disk, is_cut| crash_again(&disk, timeline, step, is_cut, step as u64);
        let both = || {
            crash(run.disk.power_cut(step, step as u64), true) + crash(run.disk.kill(step), false)
        };
        within(|| format!("crash at step {step}"), both);
    });
}

#[test]
fn a_compaction_waits_for_a_program_that_has_the_manifest_open_for_a_moment() {
    let run = packed();
    let session = run.session(|store| {
        run.write(store, false)?;
        let held = run.disk.hold("store/manifest")?;
        std::thread::scope(|scope| {
            let compaction = scope.spawn(|| store.compact());
            while !names(&run.disk).contains(&"log-000002".into()) && !compaction.is_finished() {
                std::thread::yield_now();
            }
            std::thread::sleep(Duration::from_millis(20));
            assert!(!compaction.is_finished());
            drop(held);
            compaction.join().unwrap()
        })
    });
    session.unwrap();
    assert_eq!(names(&run.disk), files_of(2));
}

#[test]
fn a_manifest_that_stays_open_fails_the_compaction_and_writes_go_on() {
    let run = packed();
    let session = run.session(|store| {
        run.write(store, false)?;
        let held = run.disk.hold("store/manifest")?;
        assert!(matches!(store.compact(), Err(Error::Io { action: "rename", .. })));
        assert_eq!(names(&run.disk), files_of(1));
        run.write(store, false)?;
        drop(held);
        store.compact()
    });
    session.unwrap();
    check(&run.disk, "store", &[run.timelines()[0].latest()]);
    assert_eq!(names(&run.disk), files_of(2));
}

#[test]
fn an_old_segment_that_a_program_will_not_give_up_is_left_to_a_later_writer() {
    let run = packed();
    let held = run.disk.hold("store/segment-000001").unwrap();
    run.session(|store| run.write(store, false).and_then(|()| store.compact())).unwrap();
    run.session(|store| run.write(store, false)).unwrap();
    assert_eq!(names(&run.disk).len(), 5);
    drop(held);
    run.session(|_| Ok(())).unwrap();
    assert_eq!(names(&run.disk), files_of(2));
}

#[test]
fn a_reader_looks_again_for_a_manifest_that_is_being_replaced_but_not_for_ever() {
    let run = packed();
    run.disk.rename("store/manifest", "store/elsewhere").unwrap();
    let before = run.disk.calls();
    assert!(matches!(run.disk.open("store"), Err(Error::Damaged { .. })));
    assert!((20..40).contains(&(run.disk.calls() - before)));
}

#[test]
fn a_pack_that_is_cancelled_at_any_report_leaves_nothing() {
    let vectors = hrnn::Vectors::new(&[0.0, 1.0, 5.0], 1).unwrap();
    for report in 0.. {
        let (disk, reports) = (SimDisk::windows(), Mutex::new(0..report));
        let options = hrnn::PackOptions::new().progress(move |_| {
            reports
                .lock()
                .unwrap()
                .next()
                .map_or(ControlFlow::Break(()), |_| ControlFlow::Continue(()))
        });
        if disk.pack("store", &vectors, &options).is_ok() {
            assert!(report > 3);
            break;
        }
        assert!(disk.remove(Path::new("store")).is_err(), "report {report}: {:?}", names(&disk));
    }
}
