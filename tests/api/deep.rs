//! A deep check finds a store whose checksums are right and whose meaning is wrong.

use std::fs;

use hrnn::{PackOptions, Query, VerifyOptions};

use crate::data::{Place, noise};
use crate::forge::{
    BLOCK_RADII, BLOCK_ROWS, BLOCK_SIGNS, BLOCK_TERMS, BOTTOM_LINKS, CENTROIDS, CODES, EXCLUSIONS,
    RADII, RADIUS_GAPS, REACHES, REVERSE_LISTS, VECTORS, fix_segment_crcs, section,
};

const ROWS: usize = 300;

/// What a deep check says once `forge` has changed a section. A plain check must see nothing.
#[track_caller]
fn found_after(number: usize, forge: impl Fn(&mut [u32])) -> String {
    let place = Place::packed(&noise(1, ROWS, 4), &PackOptions::new().max_k(10).list_size(30));
    let mut bytes = fs::read(place.file("segment")).unwrap();
    let range = section(&bytes, number);
    let range = range.start..range.end.next_multiple_of(4);
    let mut words: Vec<u32> = bytemuck::pod_collect_to_vec(&bytes[range.clone()]);
    forge(&mut words);
    bytes[range].copy_from_slice(bytemuck::cast_slice(&words));
    fix_segment_crcs(&mut bytes);
    fs::write(place.file("segment"), bytes).unwrap();
    assert!(hrnn::verify(&place.path).unwrap().is_sound());
    let found = hrnn::verify_with(&place.path, &VerifyOptions::new().deep(true)).unwrap();
    found.damage.iter().map(ToString::to_string).collect()
}

#[test]
fn each_kind_of_wrong_meaning_is_named() {
    let unlink = |links: &mut [u32]| {
        links.iter_mut().filter(|link| **link == 77).for_each(|link| *link = 78);
    };
    // Classes follow the counts of the first list. Those of the gaps 0 and 1 take no further bits.
    let change_a_gap = |words: &mut [u32]| {
        let shift =
            (0..32 * 3).step_by(4).find(|shift| words[1 + shift / 32] >> (shift % 32) & 15 == 1);
        words[1 + shift.unwrap() / 32] ^= 1 << (shift.unwrap() % 32);
    };
    let cases = [
        (found_after(CODES, |codes| codes[16 * 5] ^= 1), "is not that of its vector"),
        (found_after(VECTORS, |values| values[9] ^= 1 << 22), "is damaged in its"),
        (found_after(RADII, |radii| radii[2 * ROWS + 9] += 2), "the 3-radius of id"),
        (found_after(RADIUS_GAPS, |gaps| gaps[0] ^= 1 << 7), "the 4-radius of id"),
        (found_after(REVERSE_LISTS, change_a_gap), "the reverse list of id"),
        (found_after(BOTTOM_LINKS, unlink), "no links lead from the entry to id"),
        (found_after(CENTROIDS, |lines| lines[16] ^= 1), "cell 0 is not what its vectors give"),
        (found_after(BLOCK_ROWS, |words| words[32] ^= 1), "in its block rows"),
        (found_after(BLOCK_SIGNS, |signs| signs[3] ^= 1), "in its block signs"),
        (found_after(BLOCK_TERMS, |terms| terms[3] ^= 1), "in its block terms"),
        (found_after(BLOCK_RADII, |radii| radii[3] -= 1), "in its block radii"),
        (found_after(REACHES, |reaches| reaches[40] ^= 1), "in its reaches"),
    ];
    for (said, expected) in cases {
        assert!(said.contains(expected), "said: {said}\nand not: {expected}");
    }
    assert_eq!(found_after(RADII, |_| ()), "");
}

#[test]
fn a_sample_of_radii_shows_how_many_a_poor_search_left_too_large() {
    let place = Place::packed(&noise(1, 4200, 30), &PackOptions::new().max_k(10));
    let deep = || hrnn::verify_with(&place.path, &VerifyOptions::new().deep(true)).unwrap();
    let found = deep();
    assert!(found.is_sound() && found.sampled_radii > 500);
    assert_eq!(found.true_radii, found.sampled_radii);
    let poor = hrnn::WriteOptions::new().proxies(1).rank_limit(1).compact_after(None);
    let store = hrnn::Store::open_writable(&place.path, &poor).unwrap();
    store.insert(&hrnn::Vectors::new(&noise(2, 1000, 30).concat(), 30).unwrap()).unwrap();
    let found = deep();
    assert!(found.is_sound() && (1..found.sampled_radii).contains(&found.true_radii), "{found:?}");
}

#[test]
fn a_list_that_holds_an_excluded_item_is_named() {
    let (items, member, options) =
        (noise(1, ROWS, 4), noise(2, 1, 4), PackOptions::new().max_k(10));
    let order =
        Place::packed(&items, &options).snapshot().nearest(&member[0], &Query::new(ROWS)).unwrap();
    let place =
        Place::of_sets(&items, Some(&member), 4, &options.exclude([(0, order[ROWS - 1].id)]));
    let mut bytes = fs::read(place.file("segment")).unwrap();
    let range = section(&bytes, EXCLUSIONS);
    bytes[range].copy_from_slice(&order[0].id.to_le_bytes());
    fix_segment_crcs(&mut bytes);
    fs::write(place.file("segment"), bytes).unwrap();
    assert!(hrnn::verify(&place.path).unwrap().is_sound());
    let found = hrnn::verify_with(&place.path, &VerifyOptions::new().deep(true)).unwrap();
    assert!(found.damage[0].to_string().contains("may not rank"), "{found:?}");
}
