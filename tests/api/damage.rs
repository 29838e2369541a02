//! Changes a store's bytes, and sees what readers say.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;

use hrnn::{Error, PackOptions, Query, Store, Vectors};

use crate::data::{Place, assert_says, noise};
use crate::forge::{BLOCK, RADII, SECTIONS, TABLE, forge, section};

const ROWS: usize = 24;

fn small_store() -> Place {
    let (place, values) = (Place::new(), noise(1, ROWS, 3).concat());
    let labels: Vec<String> = (0..ROWS).map(|i| format!("label {i}")).collect();
    let vectors = Vectors::new(&values, 3).unwrap().labels(&labels).unwrap();
    hrnn::pack(&place.path, &vectors, &PackOptions::new().max_k(3).list_size(12).links(2)).unwrap();
    place
}

/// Between them, these calls read every section that holds anything.
fn read_everything(path: &Path) -> hrnn::Result<String> {
    let snapshot = Store::open(path)?.snapshot();
    let ask = |vector: &Vec<f32>| snapshot.query(vector, &Query::new(2).proxies(4));
    let answers = noise(1, 4, 3).iter().map(ask).collect::<hrnn::Result<Vec<_>>>()?;
    Ok(format!("{:?}", (answers, snapshot.id_of("label 7")?, snapshot.get(7)?)))
}

#[test]
fn a_flipped_bit_in_any_byte_is_placed_by_verify_and_refused_by_a_reader() {
    let place = small_store();
    let mut sections = BTreeSet::new();
    for file in [place.file("manifest"), place.file("segment")] {
        let bytes = fs::read(&file).unwrap();
        let handle = fs::OpenOptions::new().write(true).open(&file).unwrap();
        for (offset, byte) in (0..).zip(bytes) {
            handle.write_all_at(&[byte ^ 1 << (offset % 8)], offset).unwrap();
            let found = hrnn::verify(&place.path).unwrap();
            let [Error::Damaged { path, section, offset_bytes, .. }] = &found.damage[..] else {
                panic!("byte {offset} of {file:?}: {found:?}");
            };
            assert_eq!(path, &file);
            assert!(
                (*offset_bytes..offset_bytes + BLOCK as u64).contains(&offset),
                "byte {offset}: {found:?}"
            );
            sections.insert(*section);
            assert_says(read_everything(&place.path), &found.damage[0].to_string());
            handle.write_all_at(&[byte], offset).unwrap();
        }
    }
    // All but the calibration, which so small a store does without, and the header and checksums.
    assert_eq!(sections.len(), 17 + 2, "{sections:?}");
}

#[test]
fn a_query_that_does_not_use_a_damaged_block_is_answered() {
    let place = Place::packed(&noise(1, 3000, 8), &PackOptions::new());
    let ask = |k| place.snapshot().query(&[0.1; 8], &Query::new(k).recall(1.0));
    let expected = ask(1).unwrap();
    let mut bytes = fs::read(place.file("segment")).unwrap();
    let radii = section(&bytes, RADII).start;
    bytes[radii + 4 * (49 * 3000 + 1500)] ^= 1;
    fs::write(place.file("segment"), bytes).unwrap();
    assert_eq!(ask(1).unwrap(), expected);
    assert_says(ask(50), "is damaged in its radii");
}

#[test]
fn a_file_that_is_cut_grown_missing_or_from_another_store_is_damage() {
    let (place, other) = (small_store(), small_store());
    for name in ["manifest", "segment"] {
        let file = place.file(name);
        let bytes = fs::read(&file).unwrap();
        let cuts = (0..bytes.len())
            .step_by(bytes.len() / 40)
            .chain([bytes.len() - 1])
            .map(|end| bytes[..end].to_vec());
        let others = [[&bytes[..], &[0]].concat(), fs::read(other.file(name)).unwrap()];
        for wrong in cuts.chain(others).map(Some).chain([None]) {
            wrong.map_or_else(|| fs::remove_file(&file), |wrong| fs::write(&file, wrong)).unwrap();
            assert!(matches!(Store::open(&place.path), Err(Error::Damaged { .. })));
            assert!(!hrnn::verify(&place.path).unwrap().is_sound());
        }
        fs::write(&file, bytes).unwrap();
    }
}

fn add_section(bytes: &mut Vec<u8>, flags: u32) {
    let entry = [
        &900u32.to_le_bytes()[..],
        &flags.to_le_bytes(),
        &bytes.len().to_le_bytes(),
        &10u64.to_le_bytes(),
    ]
    .concat();
    let start = TABLE + 24 * usize::from(bytes[100]);
    bytes[start..start + 24].copy_from_slice(&entry);
    bytes[100] += 1;
    bytes.extend([7; BLOCK]);
}

#[test]
fn an_unknown_section_is_skipped_if_optional_and_refused_if_required() {
    let place = small_store();
    let expected = read_everything(&place.path).unwrap();
    forge(&place, |bytes| add_section(bytes, 0));
    assert_eq!(read_everything(&place.path).unwrap(), expected);
    assert!(hrnn::verify(&place.path).unwrap().is_sound());
    forge(&place, |bytes| add_section(bytes, 1));
    assert_says(Store::open(&place.path), "needs a later version of hrnn (section 900): upgrade");
}

#[test]
fn a_later_format_version_says_to_upgrade() {
    let place = small_store();
    forge(&place, |bytes| bytes[8] = 2);
    assert_says(
        Store::open(&place.path),
        "needs a later version of hrnn (format version 2): upgrade",
    );
}

#[test]
fn impossible_contents_under_right_checksums_never_panic_and_never_pass_verify_to_fail_later() {
    let place = small_store();
    let sound = fs::read(place.file("segment")).unwrap();
    let sections = (1..=SECTIONS).map(|number| section(&sound, number).take(120));
    let mut refused = 0;
    for offset in
        (32..TABLE + SECTIONS * 24).chain(sections.flatten()).filter(|offset| offset % 4 == 0)
    {
        for value in [0, 1, ROWS as u32, 0x7f80_0000, 0x7fff_ffff, u32::MAX] {
            fs::write(place.file("segment"), &sound).unwrap();
            forge(&place, |bytes| bytes[offset..offset + 4].copy_from_slice(&value.to_le_bytes()));
            let is_sound = hrnn::verify(&place.path).is_ok_and(|found| found.is_sound());
            let read = read_everything(&place.path);
            assert!(
                !(is_sound && matches!(read, Err(Error::Damaged { .. }))),
                "{value:#x} at {offset}: {read:?}"
            );
            refused += usize::from(!is_sound);
        }
    }
    assert!(refused > 1000, "{refused}");
}
