//! Damage is found where it is used. `tests/crash` damages every byte.

use std::fs;

use hrnn::{PackOptions, Query};

use crate::data::{Place, assert_says, noise};
use crate::forge::{RADII, section};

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
