//! Damages each file of a small store in every way that disks and people do.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use hrnn::sim::SimDisk;
use hrnn::{Error, Metric};
use rayon::prelude::*;

use crate::forge;
use crate::seeds::for_each_seed;
use crate::timeline::{Contents, check_answers, contents, write_options};
use crate::workloads::Run;

pub(crate) type Files = Vec<(PathBuf, Vec<u8>)>;

/// The log, manifest and segment of a closed store with three batches, and what it holds.
pub(crate) fn small_store(seed: u64) -> (Files, Contents) {
    store_of(&Run::new(seed))
}

/// The same with an audience, details, and the metric `dot`.
pub(crate) fn small_store_of_two_sets(seed: u64) -> (Files, Contents) {
    store_of(&Run::of(seed, Metric::Dot, true))
}

/// Such a store with something in every section. A compaction has given it horizons.
pub(crate) fn store_with_every_section() -> (Files, Contents) {
    let run = Run::of(1, Metric::Dot, true);
    run.pack(36).unwrap();
    run.session(|store| run.write(store, false).and_then(|()| store.compact())).unwrap();
    write_three_batches(&run)
}

fn store_of(run: &Run) -> (Files, Contents) {
    run.pack(20).unwrap();
    write_three_batches(run)
}

fn write_three_batches(run: &Run) -> (Files, Contents) {
    run.session(|store| (0..3).try_for_each(|_| run.write(store, false))).unwrap();
    (run.disk.files().split_off(1), run.timelines()[0].latest().unwrap())
}

/// A disk with `files`, of which the one at `path` is replaced, or removed.
pub(crate) fn with(files: &Files, path: &Path, bytes: Option<&[u8]>) -> SimDisk {
    let disk = SimDisk::new();
    for (name, sound) in files {
        if let Some(bytes) = if name == path { bytes } else { Some(&sound[..]) } {
            disk.put(name, bytes).unwrap();
        }
    }
    disk
}

/// Verify finds damage, and reading gives a damage error or the right answers. Returns the first place.
fn assert_caught(disk: &SimDisk, expected: &Contents) -> (PathBuf, &'static str, u64) {
    let read = disk.open("store").and_then(|store| {
        assert_eq!(&contents(&store.snapshot())?, expected);
        check_answers(&store.snapshot(), expected)
    });
    assert!(matches!(read, Ok(()) | Err(Error::Damaged { .. })), "{read:?}");
    match disk.verify("store").unwrap().damage.first() {
        Some(Error::Damaged { path, section, offset_bytes, .. }) => {
            (path.clone(), section, *offset_bytes)
        }
        other => panic!("verify found {other:?}"),
    }
}

/// Most of so small a segment is padding, so a round takes a sixteenth of that, and every other byte. Sixteen
/// rounds flip a bit in all of the padding, and every bit of the rest.
#[test]
fn a_flipped_bit_in_any_byte_of_any_file_is_placed_by_verify_and_changes_no_answer() {
    let (files, expected) = store_with_every_section();
    let segment = &files[2].1;
    let sections: Vec<_> =
        forge::sections(segment).iter().map(|&number| forge::section(segment, number)).collect();
    let is_padding = |offset: usize| {
        let is_in_section = sections.iter().any(|section| section.contains(&offset));
        offset >= 4096 && segment[offset] == 0 && !is_in_section
    };
    for_each_seed("flipped bits", 1, |seed| {
        let turn = |offset: usize| offset + seed as usize;
        let places: Vec<(usize, usize)> = (0..files.len())
            .flat_map(|file| (0..files[file].1.len()).map(move |offset| (file, offset)))
            .filter(|&(file, offset)| file != 2 || !is_padding(offset) || turn(offset) % 16 == 0)
            .collect();
        let flip = |&(file, offset): &(usize, usize)| {
            let (path, mut bytes) = files[file].clone();
            bytes[offset] ^= 1 << (turn(offset) % 8);
            let (blamed, section, start) =
                assert_caught(&with(&files, &path, Some(&bytes)), &expected);
            let body_size =
                || u64::from_le_bytes(*bytes[start as usize - 16..].first_chunk().unwrap());
            let size = if section == "record" { body_size() } else { 4096 };
            assert!(
                blamed == path && (start..start + size).contains(&(offset as u64)),
                "{offset} of {path:?}: {section} {start}"
            );
            section
        };
        let named: BTreeSet<&str> = places.par_iter().map(flip).collect();
        // Beside the 50 sections, verify names the header and its spare, the checksums, and a record's
        // header and body.
        assert_eq!(named.len(), 50 + 5, "{named:?}");
        places.len()
    });
}

#[test]
fn a_file_that_is_cut_zeroed_or_removed_is_named() {
    let (files, expected) = small_store(2);
    for (path, sound) in &files {
        let cuts =
            (0..sound.len()).filter(|end| sound.len() < 8192 || end % 4096 < 2 || end % 509 == 0);
        let zeroed = [512, 4096]
            .into_iter()
            .flat_map(|size| (0..sound.len()).step_by(size).map(move |start| (start, size)));
        let zeroed = zeroed.map(|(start, size)| {
            let mut bytes = sound.clone();
            bytes.iter_mut().skip(start).take(size).for_each(|byte| *byte = 0);
            bytes
        });
        let cases: Vec<_> = cuts
            .map(|end| sound[..end].to_vec())
            .chain(zeroed)
            .filter(|bytes| bytes != sound)
            .map(Some)
            .chain([None])
            .collect();
        cases.par_iter().for_each(|bytes| {
            assert_eq!(assert_caught(&with(&files, path, bytes.as_deref()), &expected).0, *path)
        });
    }
}

#[test]
fn a_file_of_another_store_or_an_older_generation_is_refused() {
    let ((old, expected), (twin, _)) = (small_store(3), small_store(3));
    let disk = with(&old, Path::new(""), None);
    disk.open_writable("store", &write_options()).unwrap().compact().unwrap();
    let new = disk.files().split_off(1);
    for (files, others) in [(&old, &twin), (&new, &old)] {
        for ((path, _), (_, other)) in files.iter().zip(others) {
            assert_caught(&with(files, path, Some(other)), &expected);
        }
    }
}

#[test]
fn sound_blocks_and_records_in_the_wrong_place_are_damage() {
    let ((files, expected), (twin, _)) = (small_store(4), small_store(4));
    let [(log_path, log), _, (path, segment)] = &files[..] else { panic!() };
    let [from, to] =
        [forge::VECTORS, forge::RADII].map(|number| forge::section(segment, number).start);
    let mut bytes = segment.clone();
    bytes.copy_within(from..from + 4096, to);
    bytes.copy_within(from / 1024 - 8 + 4096..from / 1024 - 4 + 4096, to / 1024 - 8 + 4096);
    assert_eq!(assert_caught(&with(&files, path, Some(&bytes)), &expected).1, "checksums");
    let grafted = [&log[..64], &twin[0].1[64..]].concat();
    assert_eq!(
        assert_caught(&with(&files, log_path, Some(&grafted)), &expected).1,
        "record header"
    );
}

#[test]
fn a_writer_leaves_a_damaged_log_as_it_is() {
    let (files, _) = small_store(5);
    let (path, mut log) = files[0].clone();
    log[200] ^= 1;
    let disk = with(&files, &path, Some(&log));
    assert!(matches!(disk.open_writable("store", &write_options()), Err(Error::Damaged { .. })));
    assert!(disk.files().contains(&(path, log)));
}

#[test]
fn an_empty_log_of_another_store_is_refused() {
    let [ours, theirs] = [1, 2].map(|seed| {
        let run = Run::new(seed);
        run.pack(3).map(|()| run.disk.files().split_off(1)).unwrap()
    });
    let damage = with(&ours, &ours[0].0, Some(&theirs[0].1)).verify("store").unwrap().damage;
    assert!(damage[0].to_string().contains("belong to different stores"), "{damage:?}");
}
