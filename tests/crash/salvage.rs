//! What salvage saves, and what it says was lost.

use hrnn::sim::SimDisk;
use hrnn::{Id, Metric, PackOptions, Salvage, Vectors};
use rayon::prelude::*;

use crate::damage::{small_store, small_store_of_two_sets, with};
use crate::details::Details;
use crate::forge::{self, ATTRIBUTE_ENDS, BLOCK, EXCLUSIONS, IDS, LABEL_TEXT, VECTORS};
use crate::timeline::{Contents, MEMBER, Stored, check_answers, contents, write_options};
use crate::workloads::Run;

fn salvage(disk: &SimDisk) -> (Salvage, Contents) {
    let before = disk.files();
    let report = disk.salvage("store", "a-new-store").unwrap();
    assert!(disk.files().ends_with(&before), "the damaged store was changed");
    assert!(disk.verify("a-new-store").unwrap().is_sound());
    let snapshot = disk.open("a-new-store").unwrap().snapshot();
    let saved = contents(&snapshot).unwrap();
    check_answers(&snapshot, &saved).unwrap();
    let members = report.audience.as_ref().map(|members| members.vectors);
    assert_eq!((report.vectors, members), (snapshot.len(), snapshot.info().audience));
    (report, saved)
}

#[test]
fn damage_to_anything_but_vectors_names_details_and_records_loses_nothing() {
    for (files, expected) in [small_store(1), small_store_of_two_sets(1)] {
        let [(log_path, log), (manifest_path, _), (path, segment)] = &files[..] else { panic!() };
        let details = forge::sections(segment)
            .into_iter()
            .filter(|number| (ATTRIBUTE_ENDS..=EXCLUSIONS).contains(number));
        let precious = [VECTORS, IDS, LABEL_TEXT - 1, LABEL_TEXT].into_iter().chain(details);
        let precious = Vec::from_iter(precious.map(|number| forge::section(segment, number).start));
        let zeroed = (0..segment.len())
            .step_by(BLOCK)
            .filter(|start| !precious.contains(start))
            .map(|start| {
                with(
                    &files,
                    path,
                    Some(&[&segment[..start], &[0; BLOCK], &segment[start + BLOCK..]].concat()),
                )
            });
        let others = [
            with(&files, path, Some(&segment[..precious[0] + BLOCK])),
            with(&files, log_path, Some(&[&[0; 64], &log[64..]].concat())),
            with(&files, log_path, Some(&[log, &[9; 100][..]].concat())),
            with(&files, manifest_path, None),
            with(&files, manifest_path, Some(&small_store(2).0[1].1)),
        ];
        for disk in zeroed.chain(others) {
            let (report, saved) = salvage(&disk);
            assert!(report.is_complete() && saved == expected, "{report:?}");
        }
    }
}

#[test]
fn whatever_bit_flips_nothing_is_invented_and_no_loss_goes_unreported() {
    let stores = [small_store(2), small_store_of_two_sets(2)];
    let each_file = stores.iter().flat_map(|store| store.0.iter().map(move |file| (store, file)));
    for ((files, expected), (path, sound)) in each_file {
        (0..sound.len()).into_par_iter().step_by(sound.len() / 150 + 1).for_each(|offset| {
            let mut bytes = sound.clone();
            bytes[offset] ^= 16;
            let (report, saved) = salvage(&with(files, path, Some(&bytes)));
            let is_in_a_record = path.ends_with("log-000001") && offset >= 64;
            assert!(!is_in_a_record || report.gaps.len() == 1, "{offset} of {path:?}");
            assert!(!report.is_complete() || saved == *expected, "{offset} of {path:?}");
            let has_all_members = report.audience.as_deref().is_some_and(Salvage::is_complete);
            assert!(!has_all_members || saved.range(MEMBER..).eq(expected.range(MEMBER..)));
            let is_right = |(id, stored): (&Id, &Stored)| {
                let own = report.audience.as_deref().filter(|_| *id >= MEMBER).unwrap_or(&report);
                expected.iter().any(|(old, old_stored)| {
                    let is_renumbered =
                        old / MEMBER == id / MEMBER && own.renumbered.contains(&(id % MEMBER));
                    old_stored.vector == stored.vector && (old == id || is_renumbered)
                })
            };
            assert!(!report.gaps.is_empty() || saved.iter().all(is_right), "{offset} of {path:?}");
        });
    }
}

#[test]
fn a_damaged_block_loses_only_what_it_held_and_that_is_listed() {
    // A vector of 256 values that need all their bits is a quarter of a block.
    let (disk, values) =
        (SimDisk::new(), (0..40 * 256).map(|i| (i / 256) as f32 + 0.1).collect::<Vec<f32>>());
    let labels: Vec<String> = (0..40).map(|id| id.to_string()).collect();
    disk.pack(
        "store",
        &Vectors::new(&values, 256).unwrap().labels(&labels).unwrap(),
        &PackOptions::new().max_k(7),
    )
    .unwrap();
    let files = disk.files();
    let (path, segment) = &files[3];
    let flipped = |number: usize| {
        let mut bytes = segment.clone();
        bytes[forge::section(segment, number).start] ^= 1;
        let disk = with(&files, path, Some(&bytes));
        (disk.salvage("store", "new").unwrap(), disk.open("new").unwrap().snapshot())
    };
    let (report, saved) = flipped(VECTORS);
    let first_ids =
        segment[forge::section(segment, IDS)].chunks(8).take(4).map(|id| Id::from(id[0]));
    assert_eq!(
        report.lost,
        first_ids.collect::<std::collections::BTreeSet<_>>().into_iter().collect::<Vec<_>>()
    );
    assert!((0..40).all(|id| saved.get(id).unwrap()
        == (!report.lost.contains(&id)).then_some(&[id as f32 + 0.1; 256][..])));
    assert_eq!(saved.info().max_k, 7);
    let (report, saved) = flipped(IDS);
    assert_eq!(report.renumbered, (40..80).collect::<Vec<_>>());
    assert_eq!(saved.get(saved.id_of("17").unwrap().unwrap()).unwrap(), Some(&[17.1; 256][..]));
    let (report, saved) = flipped(LABEL_TEXT);
    assert_eq!((report.unlabelled.len(), saved.len(), saved.info().labels), (40, 40, 0));
}

#[test]
fn the_batches_on_both_sides_of_a_damaged_one_are_saved_even_without_the_segment() {
    let disk = SimDisk::new();
    disk.pack("store", &Vectors::new(&[0.0; 4], 2).unwrap(), &PackOptions::new()).unwrap();
    let store = disk.open_writable("store", &write_options()).unwrap();
    let insert = |value: f32| {
        store
            .insert(&Vectors::new(&[value; 4], 2).unwrap())
            .map(|_| store.snapshot().info().log_bytes)
    };
    let ends = [1.0, 2.0, 3.0].map(|value| insert(value).unwrap() as usize);
    store.delete(&[0, 2, 6]).unwrap();
    drop(store);
    let mut files = disk.files().split_off(1);
    files[0].1[ends[0] + 20] ^= 1;
    for (removed, ids, gaps) in [("", vec![1, 3, 7], 1), ("store/segment-000001", vec![3, 7], 2)] {
        let (report, saved) = salvage(&with(&files, removed.as_ref(), None));
        assert_eq!((saved.into_keys().collect(), report.gaps.len()), (ids, gaps));
        assert!(
            report.gaps[gaps - 1].to_string().contains("the batches from 2 to 2 are lost"),
            "{report:?}"
        );
    }
}

#[test]
fn lost_attributes_become_null_and_a_member_is_never_saved_without_its_search() {
    let run = Run::of(1, Metric::L2, true);
    run.pack(20).unwrap();
    let (files, expected) = (run.disk.files().split_off(1), run.timelines()[0].latest().unwrap());
    let (path, segment) = &files[2];
    for number in ATTRIBUTE_ENDS..=EXCLUSIONS {
        let mut bytes = segment.clone();
        bytes[forge::section(segment, number).start] ^= 1;
        let (report, saved) = salvage(&with(&files, path, Some(&bytes)));
        assert!(!report.is_complete(), "section {number}");
        for (key, Stored { details, .. }) in &expected {
            let own = report.audience.as_deref().filter(|_| *key >= MEMBER).unwrap_or(&report);
            let is_null = own.without_attributes.contains(&(key % MEMBER));
            let left = Details { shelf: details.shelf.filter(|_| !is_null), ..details.clone() };
            let left = (!own.lost.contains(&(key % MEMBER))).then_some(&left);
            assert_eq!(
                saved.get(key).map(|stored| &stored.details),
                left,
                "{key} in section {number}"
            );
        }
    }
}
