//! Takes a store away from its writer at every report of a write and of a compaction.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use hrnn::sim::SimDisk;
use hrnn::{Batch, Error, Progress, Result, Store, Vectors};

use crate::timeline::{DIMENSION, pack_options, write_options};

type Callback = Box<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>;

fn vectors(count: usize) -> Vectors<'static> {
    const VALUES: [f32; 12] = [0.0, 1.0, 4.0, 2.0, 7.0, 3.0, 5.0, 5.0, 9.0, 1.0, 2.0, 8.0];
    Vectors::new(&VALUES[..DIMENSION * count], DIMENSION).unwrap()
}

fn write(_: &SimDisk, store: &Store, callback: Callback) -> Result<()> {
    store.write(&Batch::new().delete(&[0]).insert(&vectors(2)).progress(callback)).map(drop)
}

fn compact(_: &SimDisk, store: &Store, callback: Callback) -> Result<()> {
    store.compact_with_progress(callback)
}

fn pack_over(disk: &SimDisk, store: &Store, callback: Callback) -> Result<()> {
    store.close()?;
    disk.pack("store", &vectors(4), &pack_options().force(true).progress(callback))
}

#[test]
fn work_whose_store_is_moved_or_removed_fails_and_never_touches_the_next_one() {
    let works = [write, compact, pack_over];
    for (work, is_moved) in works.into_iter().flat_map(|work| [(work, true), (work, false)]) {
        for report in 0.. {
            let disk = SimDisk::new();
            disk.pack("store", &vectors(5), &pack_options()).unwrap();
            let store = disk.open_writable("store", &write_options()).unwrap();
            store.insert(&vectors(1)).unwrap();
            let files = |disk: &SimDisk| {
                disk.files()
                    .into_iter()
                    .filter(|file| file.0.starts_with("store"))
                    .collect::<Vec<_>>()
            };
            let (inner, next, reports) =
                (disk.clone(), Arc::new(OnceLock::new()), AtomicUsize::new(0));
            let its_files = next.clone();
            let take_away = move |_| {
                if reports.fetch_add(1, Ordering::Relaxed) == report {
                    if is_moved { inner.rename("store", "old") } else { inner.remove("store") }
                        .unwrap();
                    // On a thread of its own, since this one's pool is busy.
                    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
                    let pack =
                        || pool.install(|| inner.pack("store", &vectors(3), &pack_options()));
                    std::thread::scope(|scope| scope.spawn(pack).join()).unwrap().unwrap();
                    its_files.set(files(&inner)).unwrap();
                }
                ControlFlow::Continue(())
            };
            let result = work(&disk, &store, Box::new(take_away));
            let Some(next) = next.get() else {
                assert!(result.is_ok() && report > 3);
                break;
            };
            assert!(matches!(result, Err(Error::StoreGone { .. })), "report {report}: {result:?}");
            assert!(store.insert(&vectors(1)).is_err() && store.compact().is_err());
            drop(store);
            assert!(files(&disk) == *next, "report {report}");
            if is_moved {
                assert_eq!(disk.open("old").unwrap().snapshot().len(), 6);
                assert!(disk.verify("old").unwrap().is_sound());
            }
        }
    }
}

#[test]
fn removing_the_lock_file_lets_no_second_writer_in() {
    let disk = SimDisk::new();
    disk.pack("store", &vectors(5), &pack_options()).unwrap();
    let store = disk.open_writable("store", &write_options()).unwrap();
    disk.remove("store/lock").unwrap();
    assert!(matches!(disk.open_writable("store", &write_options()), Err(Error::Locked { .. })));
    store.insert(&vectors(1)).unwrap();
    assert_eq!(disk.power_cut(disk.steps(), 0).open("store").unwrap().snapshot().len(), 6);
}
