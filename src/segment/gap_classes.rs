//! Packs and unpacks one [reverse list](super::reverse). It works on bytes, and knows no file.

use super::bits::{BitWriter, read_bits, width_of};
use crate::distance::Kernels;
use crate::graph::BandSizes;
use crate::row::Row;
use crate::set::{Set, Split};

/// The class of every gap that is at least this wide. Those are written in full.
const WIDE: u32 = 15;

/// While a list is decoded, these are the masks for the sum of the gaps so far.
const STARTS_BAND: Row = Row(0);
const GOES_ON: Row = Row(u32::MAX);

pub(super) struct GapClasses {
    classes: [Class; WIDE as usize + 1],
    first_member: u32,
    members: u64,
}

/// The bits that a gap of one class stores, and what is added to them.
#[derive(Clone, Copy)]
struct Class {
    width: u32,
    base: u32,
}

impl GapClasses {
    pub(super) fn new(split: Split) -> GapClasses {
        let members = split.range(Set::Members);
        let classes = std::array::from_fn(|class| match class as u32 {
            0 => Class { width: 0, base: 0 },
            WIDE => Class { width: width_of(members.len() as u32), base: 0 },
            class => Class { width: class - 1, base: 1 << (class - 1) },
        });
        GapClasses { classes, first_member: members.start as u32, members: members.len() as u64 }
    }

    /// Appends a `list` whose bands end at `ends`.
    pub(super) fn encode(&self, list: &[Row], ends: &[u32], bytes: &mut Vec<u8>) {
        let (mut gaps, mut start) = (Vec::with_capacity(list.len()), 0);
        for &end in ends {
            push_varint(end - start, bytes);
            let mut next = self.first_member;
            let band = list[start as usize..end as usize].iter();
            gaps.extend(band.map(|row| row.0 - std::mem::replace(&mut next, row.0 + 1)));
            start = end;
        }
        let class = |gap: &u32| width_of(*gap).min(WIDE) as u8;
        bytes.extend(gaps.chunks(2).map(|two| class(&two[0]) | two.get(1).map_or(0, class) << 4));
        let mut writer = BitWriter::new(bytes);
        gaps.iter().for_each(|gap| writer.push(*gap, self.classes[usize::from(class(gap))].width));
        writer.finish();
    }

    /// Appends the rows of the first `bands` of `all_bands`, and gives the sizes of those. `None`
    /// if `bytes` are no such list.
    pub(super) fn decode(
        &self,
        kernels: Kernels,
        mut bytes: &[u8],
        bands: usize,
        all_bands: usize,
        rows: &mut Vec<Row>,
    ) -> Option<BandSizes> {
        let (mut sizes, mut all) = (BandSizes::default(), 0);
        for (band, size) in sizes[..all_bands].iter_mut().enumerate() {
            let count = take_varint(&mut bytes)?;
            (*size, all) = (if band < bands { count.try_into().ok()? } else { 0 }, all + count);
        }
        let (classes, bits) = bytes.split_at_checked(all.div_ceil(2))?;
        // A loop for each band would end unpredictably. So one loop takes all, and finds the start
        // of each band marked in the place of its row.
        let first = rows.len();
        rows.resize(first + sizes.iter().map(|&size| size as usize).sum::<usize>() + 1, GOES_ON);
        let mut start = first;
        for size in &sizes[..bands] {
            (rows[start], start) = (STARTS_BAND, start + *size as usize);
        }
        rows.pop();
        let rows = &mut rows[first..];
        kernels
            .vectorised(
                #[inline(always)]
                || self.unpack(classes, bits, rows),
            )
            .then_some(sizes)
    }

    /// Fills `rows`, which are marked as [`decode`](GapClasses::decode) says. False if the gaps
    /// are cut short or lead out of the members.
    #[inline(always)]
    fn unpack(&self, classes: &[u8], bits: &[u8], rows: &mut [Row]) -> bool {
        // `end` is one above the last row, counted from the first member.
        let (mut position, mut end, mut highest_end) = (0, 0, 0);
        let mut read = |class: u8, row: &mut Row| {
            let Class { width, base } = self.classes[usize::from(class)];
            let gap = read_bits(bits, position, width) | base;
            position += width as usize;
            end = (end & i64::from(row.0 as i32) as u64) + u64::from(gap) + 1;
            highest_end = end.max(highest_end);
            *row = Row(self.first_member.wrapping_add(end as u32).wrapping_sub(1));
        };
        let (pairs, last) = rows.as_chunks_mut();
        for (two, [first, second]) in classes.iter().zip(&mut *pairs) {
            read(two & 15, first);
            read(two >> 4, second);
        }
        last.iter_mut().for_each(|row| read(classes[pairs.len()] & 15, row));
        highest_end <= self.members && position <= 8 * bits.len()
    }
}

/// Seven bits to a byte, lowest first. The top bit says that more follow.
fn push_varint(mut value: u32, bytes: &mut Vec<u8>) {
    while value >= 128 {
        bytes.push(value as u8 | 128);
        value >>= 7;
    }
    bytes.push(value as u8);
}

#[inline]
fn take_varint(bytes: &mut &[u8]) -> Option<usize> {
    let mut value = 0;
    for shift in (0..u32::BITS).step_by(7) {
        let &byte = bytes.split_off_first()?;
        value |= usize::from(byte & 127) << shift;
        if byte < 128 {
            return Some(value);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    fn decoded(split: Split, bytes: &[u8], bands: usize) -> Option<Vec<Vec<Row>>> {
        let (kernels, mut rows) = (Kernels::selected().unwrap(), Vec::new());
        let sizes = GapClasses::new(split).decode(kernels, bytes, bands, bands, &mut rows)?;
        Some(sizes[..bands].iter().map(|&size| rows.drain(..size as usize).collect()).collect())
    }

    proptest! {
        #[test]
        fn lists_read_back_and_a_cut_one_is_refused(
            width in 1u32..31,
            bands in prop::collection::vec(prop::collection::vec((any::<u32>(), 0u32..32), 0..200), 1..4),
        ) {
            let split = Split { items: 5, audience: Some(1 << width) };
            let row = |&(bits, shift): &(u32, u32)| Row(5 + (bits >> shift) % (1 << width));
            let sorted = |band: &Vec<_>| Vec::from_iter(band.iter().map(row).collect::<BTreeSet<_>>());
            let (bands, mut bytes): (Vec<Vec<Row>>, _) = (bands.iter().map(sorted).collect(), Vec::new());
            let ends: Vec<u32> = (1..=bands.len()).map(|end| bands[..end].concat().len() as u32).collect();
            GapClasses::new(split).encode(&bands.concat(), &ends, &mut bytes);
            prop_assert_eq!(decoded(split, &bytes[..bytes.len() - 1], bands.len()), None);
            prop_assert_eq!(decoded(split, &bytes, bands.len()), Some(bands));
        }

        #[test]
        fn any_bytes_give_members_or_are_refused(bytes: Vec<u8>) {
            let rows = decoded(Split { items: 5, audience: Some(40_000) }, &bytes, 2);
            prop_assert!(rows.unwrap_or_default().concat().iter().all(|row| (5..40_005).contains(&row.0)));
        }
    }
}
