//! A handle changes only the store that it opened, and a reader follows its path.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use hrnn::{Batch, Error, PackOptions, Query, Store, Vectors, WriteOptions};

use crate::data::{Place, names, noise};

fn one(value: &f32) -> Vectors<'_> {
    Vectors::new(std::slice::from_ref(value), 1).unwrap()
}

fn packed(rows: usize) -> Place {
    Place::packed(&noise(1, rows, 1), &PackOptions::new())
}

fn contents(directory: &Path) -> Vec<(String, Vec<u8>)> {
    let read = |name: String| (name.clone(), fs::read(directory.join(name)).unwrap());
    names(directory).into_iter().map(read).collect()
}

/// The ways in which people put the files of `from` at the path `to`.
const RESTORES: [fn(&Path, &Path); 4] = [
    |from, to| {
        fs::rename(to, to.with_extension("old")).unwrap();
        fs::rename(from, to).unwrap();
    },
    |from, to| {
        fs::remove_dir_all(to).unwrap();
        fs::rename(from, to).unwrap();
    },
    // As rsync does.
    |from, to| {
        names(from).iter().for_each(|name| fs::rename(from.join(name), to.join(name)).unwrap())
    },
    // As cp does, which keeps each file and writes over it.
    |from, to| {
        names(from).iter().for_each(|name| _ = fs::copy(from.join(name), to.join(name)).unwrap())
    },
];

#[track_caller]
fn assert_refuses_everything(writer: Store, path: &Path) {
    let before = contents(path);
    let is_gone = |result: hrnn::Result<()>| matches!(result, Err(Error::StoreGone { .. }));
    assert!(is_gone(writer.write(&Batch::new().insert(&one(&7.0)).defer_sync()).map(drop)));
    assert!(is_gone(writer.insert(&one(&7.0)).map(drop)) && is_gone(writer.compact()));
    assert!(is_gone(writer.refresh().map(drop)) && is_gone(writer.close()));
    assert!(contents(path) == before && hrnn::verify(path).unwrap().is_sound());
}

#[test]
fn a_writer_whose_store_was_replaced_says_so_and_leaves_the_new_one_alone() {
    for (restore, compacts) in RESTORES.into_iter().flat_map(|r| [(r, false), (r, true)]) {
        for is_backup in [false, true] {
            let (place, other) = (packed(20), if is_backup { Place::new() } else { packed(30) });
            let writer = place.writer();
            if is_backup {
                writer.snapshot().backup(&other.path).unwrap();
            }
            writer.insert(&one(&5.0)).unwrap();
            if compacts {
                writer.compact().unwrap();
            }
            restore(&other.path, &place.path);
            assert_refuses_everything(writer, &place.path);
            assert_eq!(place.writer().snapshot().len(), if is_backup { 20 } else { 30 });
        }
    }
}

#[test]
fn a_symbolic_link_that_is_pointed_elsewhere_stops_the_writer_and_moves_the_reader() {
    let (old, new) = (packed(20), packed(30));
    let link: PathBuf = old.parent.path().join("current");
    symlink(&old.path, &link).unwrap();
    let writer = Store::open_writable(&link, &WriteOptions::new()).unwrap();
    let reader = Store::open(&link).unwrap();
    writer.insert(&one(&5.0)).unwrap();
    fs::remove_file(&link).unwrap();
    symlink(&new.path, &link).unwrap();
    assert_eq!(writer.query(&[5.0], &Query::new(1)).unwrap()[0].id, 20);
    assert_refuses_everything(writer, &link);
    assert!(reader.refresh().unwrap());
    assert_eq!((old.snapshot().len(), reader.snapshot().len()), (21, 30));
}

#[test]
fn a_write_that_nobody_could_read_back_is_not_acknowledged() {
    for removed in ["", "manifest", "log-000001", "segment-000001"] {
        let place = packed(20);
        let (writer, path) = (place.writer(), place.path.join(removed));
        writer.write(&Batch::new().insert(&one(&5.0)).defer_sync()).unwrap();
        fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
        assert!(matches!(writer.flush(), Err(Error::StoreGone { .. })), "{removed}");
    }
}

#[test]
fn removing_the_lock_file_lets_no_second_writer_in_and_the_first_goes_on() {
    let place = packed(20);
    let writer = place.writer();
    fs::remove_file(place.file("lock")).unwrap();
    let second = Store::open_writable(&place.path, &WriteOptions::new());
    assert!(matches!(second, Err(Error::Locked { .. })));
    let forced = hrnn::pack(&place.path, &one(&1.0), &PackOptions::new().force(true));
    assert!(matches!(forced, Err(Error::Locked { .. })));
    writer.insert(&one(&5.0)).unwrap();
    assert!(fs::File::open(place.file("lock")).unwrap().try_lock().is_err());
    assert_eq!(place.snapshot().len(), 21);
}

/// A writer on another machine, or of version 0.1, knows only the lock file.
#[test]
fn a_writer_gives_way_to_one_that_took_the_lock_file_or_wrote_to_the_log() {
    let place = packed(20);
    let writer = place.writer();
    fs::remove_file(place.file("lock")).unwrap();
    let theirs = fs::File::create(place.path.join("lock")).unwrap();
    theirs.try_lock().unwrap();
    assert_refuses_everything(writer, &place.path);
    drop(theirs);

    let (writer, copy) = (place.writer(), Place::new());
    writer.snapshot().backup(&copy.path).unwrap();
    copy.writer().insert(&one(&5.0)).unwrap();
    fs::copy(copy.file("log"), place.file("log")).unwrap();
    assert_refuses_everything(writer, &place.path);
}

#[test]
fn a_refreshed_reader_shows_a_restored_backup_and_what_was_written_to_it() {
    for (restore, later_writes) in RESTORES.into_iter().flat_map(|r| (0..4).map(move |n| (r, n))) {
        let (place, backup) = (packed(20), Place::new());
        let writer = place.writer();
        writer.insert(&one(&5.0)).unwrap();
        writer.snapshot().backup(&backup.path).unwrap();
        writer.insert(&one(&6.0)).unwrap();
        writer.insert(&one(&7.0)).unwrap();
        drop(writer);
        let reader = Store::open(&place.path).unwrap();
        restore(&backup.path, &place.path);
        (0..later_writes).for_each(|i| _ = place.writer().insert(&one(&(8.0 + i as f32))).unwrap());
        assert!(reader.refresh().unwrap() && !reader.refresh().unwrap());
        let snapshot = reader.snapshot();
        assert_eq!(snapshot.len(), 21 + later_writes);
        assert_eq!(snapshot.get(21).unwrap(), (later_writes > 0).then_some(&[8.0][..]));
    }
}

#[test]
fn a_reader_whose_store_is_gone_fails_to_refresh_and_still_answers() {
    let place = packed(20);
    let reader = Store::open(&place.path).unwrap();
    fs::remove_dir_all(&place.path).unwrap();
    assert!(matches!(reader.refresh(), Err(Error::NotAStore { .. })));
    assert_eq!(reader.query(&[0.0], &Query::new(50)).unwrap().len(), 20);
}

#[test]
fn a_reader_sees_that_a_log_was_written_again_with_only_an_early_record_changed() {
    let (place, backup) = (packed(20), Place::new());
    place.snapshot().backup(&backup.path).unwrap();
    let rerun = |first_id: u64| {
        RESTORES[3](&backup.path, &place.path);
        let writer = place.writer();
        writer.insert(&one(&5.0).ids(&[first_id]).unwrap()).unwrap();
        writer.insert(&one(&6.0).ids(&[200]).unwrap()).unwrap();
    };
    rerun(100);
    let reader = Store::open(&place.path).unwrap();
    rerun(101);
    reader.refresh().unwrap();
    assert_eq!(reader.snapshot().ids().unwrap()[20..], [101, 200]);
}
