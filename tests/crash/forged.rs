//! Files whose checksums are right and whose contents are impossible.

use hrnn::sim::SimDisk;
use rayon::prelude::*;

use crate::damage::{Files, small_store, store_with_every_section, with};
use crate::forge::{self, TABLE};
use crate::seeds::within;

const VALUES: [u32; 6] = [0, 1, 77, 0x7f80_0000, 0x7fff_ffff, u32::MAX];

/// Forges each of `VALUES` at the `offsets` of one file, in a store of one set and in one of two, and
/// returns how many verify refused.
fn refusals(file: usize, offsets: impl Fn(&[u8]) -> Vec<usize>, fix_crcs: fn(&mut [u8])) -> usize {
    let (one, two) = (small_store(1).0, store_with_every_section().0);
    // The two have most of their long files' layout in common.
    let stride = if file == 1 { 1 } else { 3 };
    let some = offsets(&two[file].1).into_iter().step_by(stride).collect();
    refusals_in(&one, file, offsets(&one[file].1), fix_crcs)
        + refusals_in(&two, file, some, fix_crcs)
}

fn refusals_in(files: &Files, file: usize, offsets: Vec<usize>, fix_crcs: fn(&mut [u8])) -> usize {
    let (path, sound) = &files[file];
    let cases = offsets.into_par_iter().flat_map_iter(|offset| VALUES.map(|value| (offset, value)));
    let is_refused = |&(offset, value): &(usize, u32)| {
        let mut bytes = sound.clone();
        bytes[offset..offset + 4].copy_from_slice(&value.to_le_bytes());
        fix_crcs(&mut bytes);
        within(
            || format!("{value:#x} at {offset} of {path:?}"),
            || !forge::exercise(&with(files, path, Some(&bytes))),
        )
    };
    cases.filter(is_refused).count()
}

#[test]
fn no_value_in_a_segment_makes_a_panic_or_passes_verify_to_fail_a_query() {
    let offsets = |bytes: &[u8]| {
        let numbers = forge::sections(bytes);
        let sections = numbers.iter().flat_map(|&number| forge::section(bytes, number).take(48));
        (24..TABLE + 24 * numbers.len())
            .chain(forge::AUDIENCE_FIELDS)
            .chain(sections)
            .step_by(4)
            .collect()
    };
    assert!(refusals(2, offsets, forge::fix_segment_crcs) > 1300);
}

#[test]
fn no_value_in_a_log_or_a_manifest_does() {
    assert!(
        refusals(0, |bytes| (16..bytes.len() - 4).step_by(7).collect(), forge::fix_log_crcs) > 1300
    );
    assert!(refusals(1, |_| (8..48).step_by(4).collect(), forge::fix_header_crc) > 40);
}

fn forged_segment(change: impl FnOnce(&mut Vec<u8>)) -> SimDisk {
    let (files, _) = small_store(1);
    let (path, mut bytes) = files[2].clone();
    change(&mut bytes);
    forge::fix_segment_crcs(&mut bytes);
    with(&files, &path, Some(&bytes))
}

#[test]
fn each_kind_of_impossible_content_is_named() {
    // A zstd frame that claims 8 GiB and holds one byte, padded by a frame that is skipped.
    let bomb =
        [&[0x28, 0xb5, 0x2f, 0xfd, 0xc0, 0][..], &(8u64 << 30).to_le_bytes(), &[0x0b, 0, 0, 7]]
            .concat();
    let cases: [(usize, &[u8], &str); 10] = [
        (9, &[0xff; 8], "reverse lists, at byte"),
        (10, &[0xff; 5], "a list is cut short, or has a row number that is out of range"),
        (13, &99u32.to_le_bytes(), "a row number is out of range"),
        (38, &[0xff], "they are cut short"),
        (14, &[0x7f; 8], "an offset points past the end"),
        (11, &f32::NAN.to_le_bytes(), "a value is not finite"),
        (19, &17u32.to_le_bytes(), "no code has that many bits"),
        (20, &[0, 0, 0, 0, 9], "a cell's blocks are out of range"),
        (23, &[0xff; 4], "a cell's blocks do not hold its rows"),
        (17, &bomb, "a block does not decompress to its lists"),
    ];
    for (number, value, expected) in cases {
        let disk = forged_segment(|bytes| {
            let start = forge::section(bytes, number).start;
            bytes[start..start + value.len()].copy_from_slice(value);
        });
        let damage = disk.verify("store").unwrap().damage;
        assert!(damage[0].to_string().contains(expected), "{damage:?}");
    }
}

fn add_section(bytes: &mut Vec<u8>, flags: u32) {
    let offset = bytes.len() - forge::BLOCK;
    let entry = [
        &900u32.to_le_bytes()[..],
        &flags.to_le_bytes(),
        &offset.to_le_bytes(),
        &10u64.to_le_bytes(),
    ]
    .concat();
    let count = forge::sections(bytes).len();
    bytes[TABLE + 24 * count..][..24].copy_from_slice(&entry);
    bytes[100] += 1;
    bytes.extend([0; forge::BLOCK]);
    let size = bytes.len();
    bytes[24..32].copy_from_slice(&size.to_le_bytes());
}

#[test]
fn a_later_versions_optional_section_is_skipped_and_anything_else_of_its_says_to_upgrade() {
    crate::timeline::check(
        &forged_segment(|bytes| add_section(bytes, 0)),
        "store",
        &[Some(small_store(1).1)],
    );
    let says = |disk: SimDisk| disk.open("store").unwrap_err().to_string();
    assert!(
        says(forged_segment(|bytes| add_section(bytes, 1)))
            .contains("a later version of hrnn (section 900): upgrade")
    );
    assert!(
        says(forged_segment(|bytes| bytes[8] = 4))
            .contains("a later version of hrnn (format version 4): upgrade")
    );
}

#[test]
fn a_record_out_of_sequence_is_damage_even_under_right_checksums() {
    let (files, _) = small_store(1);
    let (path, mut log) = files[0].clone();
    log[64] = 2;
    forge::fix_log_crcs(&mut log);
    let damage = with(&files, &path, Some(&log)).verify("store").unwrap().damage;
    assert!(damage[0].to_string().contains("record 1 has another number"), "{damage:?}");
}

#[test]
fn a_link_on_a_level_that_its_row_lacks_is_found_by_verify() {
    let (files, _) = small_store(1);
    let (path, sound) = &files[0];
    let is_named = |&offset: &usize| {
        let mut log = sound.clone();
        log[offset] = 9;
        forge::fix_log_crcs(&mut log);
        let damage = with(&files, path, Some(&log)).verify("store").unwrap().damage;
        damage.iter().any(|found| found.to_string().contains("a level that the row lacks"))
    };
    assert!((64..sound.len()).into_par_iter().filter(is_named).count() > 0);
}
