//! Turns the ranked graph into reverse lists, for as many rows at a time as there is room for.
//!
//! Each thread reads all of the ranked graph, and writes the lists of its own share of the rows.

use std::ops::Range;

use rayon::prelude::*;

use super::{Bands, Ranked};
use crate::distance::{LANES, prefetch};
use crate::error::Result;
use crate::row::Row;

/// The memory that an entry takes, as a row and then encoded.
const ENTRY_BYTES: usize = 7;

/// The entries of a part are counted in 32 bits.
const MOST_ENTRIES: usize = u32::MAX as usize;

/// Entries go to places all over memory, which are prefetched this many entries ahead.
const AHEAD: usize = 24;

/// Encoded lists, one after another.
#[derive(Default)]
pub(crate) struct Pieces {
    pub(crate) bytes: Vec<u8>,
    pub(crate) ends: Vec<usize>,
}

impl Pieces {
    /// Adds the piece that `append` writes.
    pub(crate) fn push(&mut self, append: impl FnOnce(&mut Vec<u8>)) {
        append(&mut self.bytes);
        self.ends.push(self.bytes.len());
    }
}

/// Where each reverse list will lie.
pub(crate) struct Transpose<'a> {
    ranked: &'a Ranked,
    bands: Bands,
    /// Where each row's list starts, and where the last ends.
    starts: Vec<usize>,
    /// For each row and band, the entries of its list up to the end of that band.
    band_ends: Vec<u32>,
}

impl<'a> Transpose<'a> {
    pub(crate) fn new(ranked: &'a Ranked, bands: Bands) -> Result<Transpose<'a>> {
        let (width, share) = (bands.count(), share_of(ranked.split.items));
        let mut band_ends = vec![0u32; ranked.split.items * width];
        band_ends.par_chunks_mut(share * width).enumerate().try_for_each(|(part, ends)| {
            // Band by band, the rows that one list names share cache lines.
            let (rows, mut counts) = (ends.len() / width, vec![0u32; ends.len()]);
            let part_rows = part * share..part * share + rows;
            each_block(ranked, &bands, part_rows, |entries| {
                for (i, entry) in entries.iter().enumerate() {
                    entries.get(i + AHEAD).inspect(|ahead| prefetch(&counts[ahead.slot..][..1]));
                    counts[entry.slot] += 1;
                }
            })?;
            for (offset, ends) in ends.chunks_mut(width).enumerate() {
                let mut end = 0;
                for (band, slot) in ends.iter_mut().enumerate() {
                    end += counts[band * rows + offset];
                    *slot = end;
                }
            }
            Ok(())
        })?;
        let mut starts = Vec::with_capacity(ranked.split.items + 1);
        starts.push(0);
        for (row, ends) in band_ends.chunks(width).enumerate() {
            starts.push(starts[row] + ends[width - 1] as usize);
        }
        Ok(Transpose { ranked, bands, starts, band_ends })
    }

    /// Encodes each list, given the ends of its bands. Within a band, rows are in order. Calls
    /// `visit` with all the results in order, and holds about `room_bytes` of lists at a time.
    pub(crate) fn each_part(
        &self,
        room_bytes: usize,
        encode: impl Fn(&[Row], &[u32], &mut Vec<u8>) + Sync,
        mut visit: impl FnMut(&Pieces) -> Result<()>,
    ) -> Result<()> {
        let encode_share = |rows: Range<usize>| {
            let (entries, width) = (self.lists(rows.clone())?, self.bands.count());
            let (mut rest, mut pieces) = (&entries[..], Pieces::default());
            for ends in self.band_ends[rows.start * width..rows.end * width].chunks(width) {
                let list;
                (list, rest) = rest.split_at(ends[width - 1] as usize);
                pieces.push(|bytes| encode(list, ends, bytes));
            }
            Ok(pieces)
        };
        let mut first = 0;
        while first < self.ranked.split.items {
            let limit =
                self.starts[first].saturating_add(MOST_ENTRIES.min(room_bytes / ENTRY_BYTES));
            let end = (self.starts.partition_point(|&start| start <= limit) - 1).max(first + 1);
            let (share, shares) = (share_of(end - first), (first..end).into_par_iter());
            let encoded =
                shares.step_by(share).map(|start| encode_share(start..end.min(start + share)));
            encoded.collect::<Result<Vec<_>>>()?.iter().try_for_each(&mut visit)?;
            first = end;
        }
        Ok(())
    }

    fn lists(&self, rows: Range<usize>) -> Result<Vec<Row>> {
        let (width, starts) = (self.bands.count(), &self.starts[rows.start..=rows.end]);
        let mut entries: Vec<Row> = bytemuck::zeroed_vec(starts[rows.len()] - starts[0]);
        let (count, mut cursors) = (rows.len(), vec![0u32; rows.len() * width]);
        for (offset, ends) in
            self.band_ends[rows.start * width..rows.end * width].chunks(width).enumerate()
        {
            for (band, before) in [0].iter().chain(&ends[..width - 1]).enumerate() {
                cursors[band * count + offset] = (starts[offset] - starts[0]) as u32 + before;
            }
        }
        each_block(self.ranked, &self.bands, rows, |new| {
            for (i, &Entry { slot, lister }) in new.iter().enumerate() {
                new.get(i + 2 * AHEAD).inspect(|ahead| prefetch(&cursors[ahead.slot..][..1]));
                new.get(i + AHEAD)
                    .inspect(|ahead| prefetch(&entries[cursors[ahead.slot] as usize..][..1]));
                entries[cursors[slot] as usize] = lister;
                cursors[slot] += 1;
            }
        })?;
        Ok(entries)
    }
}

fn share_of(rows: usize) -> usize {
    rows.div_ceil(rayon::current_num_threads()).max(1)
}

/// An entry of the reverse list of one row of a part.
#[derive(Clone, Copy)]
struct Entry {
    /// Its band times the rows of the part, plus the offset of that row.
    slot: usize,
    lister: Row,
}

/// Calls `visit` with the entries that each block of `ranked` gives to the lists of `part_rows`.
#[inline]
fn each_block(
    ranked: &Ranked,
    bands: &Bands,
    part_rows: Range<usize>,
    mut visit: impl FnMut(&[Entry]),
) -> Result<()> {
    let mut entries = vec![Entry { slot: 0, lister: Row::NONE }; LANES * ranked.shape.length];
    for block in 0..ranked.blocks() {
        let mut count = 0;
        ranked.each_list(block..block + 1, |lister, list| {
            for (band, range) in bands.ranges(list.len()).enumerate() {
                for listed in &list[range] {
                    let offset = listed.index().wrapping_sub(part_rows.start);
                    entries[count] =
                        Entry { slot: offset.wrapping_add(band * part_rows.len()), lister };
                    count += usize::from(offset < part_rows.len());
                }
            }
        })?;
        visit(&entries[..count]);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::distance::{Key, Neighbour};
    use crate::graph::{ListShape, memory_buffer};
    use crate::set::Split;

    #[test]
    fn reverse_lists_are_the_transpose_of_the_ranked_lists_in_any_room() {
        let (split, mut random) =
            (Split { items: 333, audience: None }, fastrand::Rng::with_seed(0));
        let ranked =
            Ranked::new(split, ListShape { length: 45, head: 18 }, &memory_buffer).unwrap();
        let listed = |row| Neighbour::new(Key::ZERO, Row(row));
        let list =
            |row| (Row(row), random.choose_multiple(0..333, 45).into_iter().map(listed).collect());
        ranked.set(&Vec::from_iter((0..333).map(list))).unwrap();
        let band_of = |rank: usize| [10, 20, 30, 45].iter().position(|&end| rank <= end).unwrap();
        let mut expected = Vec::new();
        let note = |row, list: &[Row]| {
            expected
                .extend(list.iter().zip(1..).map(|(&listed, rank)| (listed, band_of(rank), row)));
        };
        ranked.each_list(0..ranked.blocks(), note).unwrap();
        expected.sort_unstable();
        let transpose = Transpose::new(&ranked, Bands::new(45)).unwrap();
        for room_bytes in [0, 5000, usize::MAX] {
            let mut found = Vec::new();
            let encode = |list: &[Row], ends: &[u32], bytes: &mut Vec<u8>| {
                for (i, row) in (0..).zip(list) {
                    let band = ends.partition_point(|&end| end <= i);
                    bytes.extend([band as u8, (row.0 / 256) as u8, row.0 as u8]);
                }
            };
            let mut rows = (0..).map(Row);
            let keep = |part: &Pieces| {
                for ((&start, &end), row) in
                    [0].iter().chain(&part.ends).zip(&part.ends).zip(&mut rows)
                {
                    for &[band, high, low] in part.bytes[start..end].as_chunks().0 {
                        found.push((row, band.into(), Row(u16::from_be_bytes([high, low]).into())));
                    }
                }
                Ok(())
            };
            transpose.each_part(room_bytes, encode, keep).unwrap();
            assert_eq!(found, expected);
        }
    }
}
