//! Readers and a writer on the real file system, in the ways that every system allows.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use hrnn::{Error, PackOptions, Query, Store, Vectors, WriteOptions};

use crate::data::{Place, names, noise};

fn insert_and_compact(writer: &Store) {
    writer.insert(&Vectors::new(&[0.5], 1).unwrap()).unwrap();
    writer.compact().unwrap();
}

#[test]
fn compactions_beside_open_snapshots_leave_no_files_once_those_close() {
    let place = Place::packed(&noise(1, 20, 1), &PackOptions::new());
    let (writer, mut snapshots) = (place.writer(), Vec::new());
    for _ in 0..3 {
        snapshots.extend([writer.snapshot(), place.snapshot()]);
        insert_and_compact(&writer);
    }
    drop(writer);
    for (i, snapshot) in snapshots.into_iter().enumerate() {
        assert_eq!(snapshot.query(&[0.0], &Query::new(50)).unwrap().len(), 20 + i / 2);
    }
    assert_eq!(names(&place.path), ["lock", "log-000004", "manifest", "segment-000004"]);
}

#[test]
fn readers_that_never_stop_opening_and_refreshing_fail_neither_themselves_nor_a_compaction() {
    let place = Place::packed(&noise(1, 20, 1), &PackOptions::new());
    let is_done = AtomicBool::new(false);
    let read = || {
        let reader = Store::open(&place.path).unwrap();
        while !is_done.load(Ordering::Relaxed) {
            let opened = place.snapshot().len();
            reader.refresh().unwrap();
            assert!(reader.snapshot().len() >= opened);
        }
    };
    std::thread::scope(|scope| {
        let _readers = [scope.spawn(read), scope.spawn(read)];
        let written = scope.spawn(|| {
            let writer = place.writer();
            (0..20).for_each(|_| insert_and_compact(&writer));
        });
        let written = written.join();
        is_done.store(true, Ordering::Relaxed);
        written.unwrap();
    });
    assert_eq!(names(&place.path), ["lock", "log-000021", "manifest", "segment-000021"]);
}

#[test]
fn the_lock_keeps_writers_out_and_lets_every_file_be_read() {
    let place = Place::packed(&noise(1, 20, 1), &PackOptions::new());
    let (writer, copy) = (place.writer(), Place::new());
    writer.insert(&Vectors::new(&[0.5], 1).unwrap()).unwrap();
    fs::create_dir(&copy.path).unwrap();
    for name in names(&place.path) {
        fs::write(copy.path.join(&name), fs::read(place.path.join(&name)).unwrap()).unwrap();
    }
    assert_eq!(copy.writer().snapshot().len(), 21);
    // Whether the system lets it go or not.
    let _ = fs::remove_file(place.file("lock"));
    let second = Store::open_writable(&place.path, &WriteOptions::new());
    assert!(matches!(second, Err(Error::Locked { .. })));
    insert_and_compact(&writer);
}

#[test]
fn a_path_may_be_long_and_have_spaces_and_any_letters() {
    let place = Place::new();
    let folder =
        (0..8).fold(place.path.clone(), |path, _| path.join("größe 向量 ".repeat(4) + "x"));
    fs::create_dir_all(&folder).unwrap();
    insert_and_compact(&Store::create(folder.join("store"), 1, hrnn::Metric::L2).unwrap());
    assert_eq!(hrnn::verify(folder.join("store")).unwrap().vectors, 1);
}
