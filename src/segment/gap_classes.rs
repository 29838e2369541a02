//! Packs and unpacks one [reverse list](super::reverse). It works on bytes, and knows no file.

use super::bits::{BitWriter, width_of};
use crate::graph::Bands;
use crate::row::Row;
use crate::set::{Set, Split};

/// The class of every gap that is at least this wide. Those are written in full.
const WIDE: u32 = 15;

/// The rows that are decoded at a time.
const CHUNK_ROWS: usize = 64;

pub(super) struct GapClasses([Class; WIDE as usize + 1]);

/// The bits that a gap of one class stores, and what is added to them.
#[derive(Clone, Copy)]
struct Class {
    width: u32,
    mask: u32,
    base: u32,
}

impl GapClasses {
    pub(super) fn new(split: Split) -> GapClasses {
        GapClasses(std::array::from_fn(|class| {
            let (width, base) = match class as u32 {
                0 => (0, 0),
                WIDE => (width_of(split.count(Set::Members) as u32), 0),
                class => (class - 1, 1 << (class - 1)),
            };
            Class { width, mask: (1 << width) - 1, base }
        }))
    }

    /// Appends a `list` whose bands end at `ends`. No row of it is below `first_member`.
    pub(super) fn encode(
        &self,
        list: &[Row],
        ends: &[u32],
        first_member: u32,
        bytes: &mut Vec<u8>,
    ) {
        let (mut gaps, mut start) = (Vec::with_capacity(list.len()), 0);
        for &end in ends {
            push_varint(end - start, bytes);
            let mut next = first_member;
            let band = list[start as usize..end as usize].iter();
            gaps.extend(band.map(|row| row.0 - std::mem::replace(&mut next, row.0 + 1)));
            start = end;
        }
        let class = |gap: &u32| width_of(*gap).min(WIDE) as u8;
        bytes.extend(gaps.chunks(2).map(|two| class(&two[0]) | two.get(1).map_or(0, class) << 4));
        let mut writer = BitWriter::new(bytes);
        gaps.iter().for_each(|gap| writer.push(*gap, self.0[usize::from(class(gap))].width));
        writer.finish();
    }

    /// Calls `visit` with the rows of the first `bands` of `all_bands`. `None` if `bytes` are no
    /// such list.
    #[inline]
    pub(super) fn decode(
        &self,
        mut bytes: &[u8],
        split: Split,
        bands: usize,
        all_bands: usize,
        mut visit: impl FnMut(usize, &[Row]),
    ) -> Option<()> {
        let (mut counts, members) = ([0; Bands::LIMIT], split.range(Set::Members));
        for count in &mut counts[..all_bands] {
            *count = take_varint(&mut bytes)?;
        }
        let (classes, bits) = bytes.split_at_checked(counts.iter().sum::<usize>().div_ceil(2))?;
        let (mut classes, mut position) = (classes.chunks(CHUNK_ROWS / 2), 0);
        // Gaps that are decoded and wait for their bands, which turn them into rows in place.
        let (mut buffer, mut used, mut filled) = ([Row::NONE; CHUNK_ROWS], 0, 0);
        for (band, mut count) in counts.into_iter().take(bands).enumerate() {
            let mut next = members.start as u64;
            while count > 0 {
                if used == filled {
                    let classes = classes.next()?;
                    position = self.unpack(classes, bits, position, &mut buffer);
                    (used, filled) = (0, 2 * classes.len());
                }
                let rows = &mut buffer[used..filled.min(used + count)];
                for row in rows.iter_mut() {
                    next += u64::from(row.0) + 1;
                    *row = Row((next - 1) as u32);
                }
                if next > members.end as u64 || position > 8 * bits.len() {
                    return None;
                }
                visit(band, rows);
                (used, count) = (used + rows.len(), count - rows.len());
            }
        }
        Some(())
    }

    /// Reads the gaps of `classes` from bit `position` on, and returns where they end.
    #[inline]
    fn unpack(
        &self,
        classes: &[u8],
        bits: &[u8],
        mut position: usize,
        gaps: &mut [Row; CHUNK_ROWS],
    ) -> usize {
        // A copy of a fixed size, with room for the widest gaps, spares each read its checks.
        let (mut window, start) = ([0; 4 * CHUNK_ROWS + 8], position / 8);
        let rest = bits.get(start..).unwrap_or_default();
        let rest = &rest[..rest.len().min(window.len())];
        window[..rest.len()].copy_from_slice(rest);
        position %= 8;
        for (two, gaps) in classes.iter().zip(gaps.as_chunks_mut::<2>().0) {
            for (class, gap) in [two & 15, two >> 4].into_iter().zip(gaps) {
                let Class { width, mask, base } = self.0[usize::from(class)];
                let word: u64 =
                    bytemuck::pod_read_unaligned(&window[position / 8 % (4 * CHUNK_ROWS)..][..8]);
                (*gap, position) =
                    (Row((word >> (position % 8)) as u32 & mask | base), position + width as usize);
            }
        }
        8 * start + position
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
        let mut found = vec![Vec::new(); bands];
        let keep = |band: usize, rows: &[Row]| found[band].extend(rows);
        GapClasses::new(split).decode(bytes, split, bands, bands, keep).map(|()| found)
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
            GapClasses::new(split).encode(&bands.concat(), &ends, 5, &mut bytes);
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
