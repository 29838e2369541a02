//! Damage is found where it is used. `tests/crash` damages every byte.

use std::fs;

use hrnn::{Batch, PackOptions, Query, Store, Vectors};

use crate::data::{Place, assert_says, noise};
use crate::forge::{RADII, section, sections};

#[test]
fn a_query_that_does_not_use_a_damaged_block_is_answered() {
    let place = Place::packed(&noise(1, 3000, 8), &PackOptions::new());
    let ask = |k| place.snapshot().query(&[0.1; 8], &Query::new(k).recall(1.0));
    let expected = ask(1).unwrap();
    let mut bytes = fs::read(place.file("segment")).unwrap();
    let radii = section(&bytes, RADII).start;
    // The tenth column is that of rank 50.
    bytes[radii + 4 * (9 * 3000 + 1500)] ^= 1;
    fs::write(place.file("segment"), bytes).unwrap();
    assert_eq!(ask(1).unwrap(), expected);
    assert_says(ask(50), "is damaged in its radii");
}

/// Which of several calls succeed on a store, each of which needs other sections.
fn what_works(place: &Place) -> [bool; 4] {
    let Ok(store) = Store::open(&place.path) else { return [false; 4] };
    let (snapshot, query) = (store.snapshot(), Query::new(3));
    [
        snapshot.info().labels > 0,
        snapshot.get(500).is_ok(),
        snapshot.count(&[0.1; 8], &query).is_ok(),
        snapshot.count(&[0.1; 8], &query.recall(1.0)).is_ok(),
    ]
}

#[test]
fn a_log_makes_no_call_depend_on_a_section_that_it_does_not_need() {
    let (values, [clean, changed]) = (noise(1, 6000, 8).concat(), [(); 2].map(|()| Place::new()));
    let label =
        |row: usize| if row.is_multiple_of(3) { String::new() } else { format!("item {row}") };
    let labels: Vec<String> = (0..6000).map(label).collect();
    let vectors = Vectors::new(&values, 8).unwrap().labels(&labels).unwrap();
    hrnn::pack(&clean.path, &vectors, &PackOptions::new().max_k(5).list_size(20)).unwrap();
    clean.snapshot().backup(&changed.path).unwrap();
    let new = Vectors::new(&values[..16], 8).unwrap();
    changed.writer().write(&Batch::new().delete(&[3, 4, 1234]).insert(&new)).unwrap();
    let (sound, mut differing) = (fs::read(clean.file("segment")).unwrap(), Vec::new());
    for number in sections(&sound) {
        let mut bytes = sound.clone();
        bytes[section(&sound, number)].iter_mut().for_each(|byte| *byte ^= 0x10);
        let [without_log, with_log] = [&clean, &changed].map(|place| {
            fs::write(place.file("segment"), &bytes).unwrap();
            what_works(place)
        });
        // A query may need more of the index to follow the changes. Nothing else may.
        let needed = if (12..=16).contains(&number) || number == 43 { 4 } else { 2 };
        differing.extend((without_log[..needed] != with_log[..needed]).then_some(number));
        if with_log[0] {
            assert_eq!(changed.snapshot().info().labels, 3998, "section {number}");
        }
    }
    assert_eq!(differing, [0; 0]);
}
