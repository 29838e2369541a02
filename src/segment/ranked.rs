//! The ranked lists, which queries seldom read, in small zstd frames.
//!
//! Neighbours have near row numbers. So each entry is stored as its distance in rows from the
//! list's owner, and a frame stores all first bytes, then all second bytes, and so on. The high
//! bytes are then nearly all zeros, and compress to almost nothing.
//!
//! The items of an audience's member can have any rows, and such lists do not compress. They get a
//! *plain* frame, of row numbers in as few bits as hold them, from which any entry can be read.

use std::cell::Cell;
use std::path::Path;

use zstd::bulk::{Compressor, Decompressor};

use super::Segment;
use super::bits::{BitWriter, read_bits, width_of};
use super::outline::BLOCK_ROWS;
use super::section::Section;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::graph::{Pieces, Ranked};
use crate::row::Row;
use crate::set::Set;

/// The bytes are close to random, so a higher level finds nothing more.
const LEVEL: i32 = 1;

/// The first byte of a plain frame, which is that of no zstd frame.
const PLAIN: u8 = 0;

/// A frame is compressed only if that saves one part in so many. Reading it takes ten times as long.
const LEAST_SAVING_DIVISOR: usize = 8;

/// Encodes one of the ranked graph's blocks of 64 members, into a frame for every
/// [`BLOCK_ROWS`] lists.
pub(super) fn encode(
    compressor: &mut Compressor<'_>,
    ranked: &Ranked,
    block: usize,
    path: &Path,
) -> Result<Pieces> {
    let mut frames: Vec<Vec<(Row, Row)>> = Vec::new();
    let first = ranked.split.range(Set::Members).start;
    ranked.each_list(block..block + 1, |owner, list| {
        let entries = list.iter().map(|&row| (owner, row));
        match frames.last_mut().filter(|_| !(owner.index() - first).is_multiple_of(BLOCK_ROWS)) {
            Some(frame) => frame.extend(entries),
            None => frames.push(entries.collect()),
        }
    })?;
    compressor.set_compression_level(LEVEL).map_err(Error::io("compress", path))?;
    let (mut pieces, mut planes) = (Pieces::default(), Vec::new());
    let width = width_of(ranked.split.items as u32);
    for entries in frames {
        let zigzag = |&(owner, row): &(Row, Row)| {
            let offset = row.0.wrapping_sub(owner.0) as i32;
            (offset << 1) ^ (offset >> 31)
        };
        planes.clear();
        (0..4).for_each(|byte| {
            planes.extend(entries.iter().map(|own| (zigzag(own) >> (8 * byte)) as u8))
        });
        let frame = compressor.compress(&planes).map_err(Error::io("compress", path))?;
        let plain = plain_bytes(entries.len(), width);
        pieces.push(|bytes| {
            if frame.len() < plain - plain / LEAST_SAVING_DIVISOR {
                return bytes.extend(frame);
            }
            bytes.push(PLAIN);
            let mut writer = BitWriter::new(bytes);
            entries.iter().for_each(|(_, row)| writer.push(row.0.wrapping_add(1), width));
            writer.finish();
        });
    }
    Ok(pieces)
}

fn plain_bytes(entries: usize, width: u32) -> usize {
    1 + (entries * width as usize).div_ceil(8)
}

/// One thread's last decoded block.
#[derive(Default)]
struct Decoder {
    decompressor: Decompressor<'static>,
    planes: Vec<u8>,
    /// The segment's number in this process, and the block that `planes` holds.
    holds: Option<(u64, usize)>,
    list: Vec<Row>,
}

impl Decoder {
    /// Makes `planes` hold the frame with this `name`. False unless that has so many `entries`.
    fn load(&mut self, name: (u64, usize), frame: &[u8], entries: usize) -> bool {
        if self.holds != Some(name) {
            // The size comes from the header, so a frame cannot claim more.
            self.planes.resize(4 * entries, 0);
            let size = self.decompressor.decompress_to_buffer(frame, self.planes.as_mut_slice());
            self.holds = (size.ok() == Some(4 * entries)).then_some(name);
        }
        self.holds.is_some()
    }
}

thread_local! {
    static DECODER: Cell<Option<Box<Decoder>>> = const { Cell::new(None) };
}

impl Segment {
    /// Calls `read` with the nearest items of the member `owner`, nearest first.
    pub(crate) fn with_ranked_list<T>(
        &self,
        owner: Row,
        read: impl FnOnce(&[Row]) -> Result<T>,
    ) -> Result<T> {
        self.with_first_ranks(owner, self.shape.length, read)
    }

    /// The same for just the first of them, up to so many `ranks`.
    pub(super) fn with_first_ranks<T>(
        &self,
        owner: Row,
        ranks: usize,
        read: impl FnOnce(&[Row]) -> Result<T>,
    ) -> Result<T> {
        crate::scratch::lend(&DECODER, |decoder| {
            self.decode(decoder, owner, ranks.min(self.shape.length))?;
            read(&decoder.list)
        })
    }

    /// The offset and the bytes of the frame that holds the list of `owner`.
    pub(super) fn frame(&self, owner: Row) -> Result<(usize, &[u8])> {
        self.piece(Section::RankedEnds, Section::RankedLists, self.member_place(owner) / BLOCK_ROWS)
    }

    fn decode(&self, decoder: &mut Decoder, owner: Row, ranks: usize) -> Result<()> {
        let (place, length) = (self.member_place(owner), self.shape.length);
        let block = place / BLOCK_ROWS;
        let (start, frame) = self.frame(owner)?;
        let damaged = |cause: &str| self.blocks.damaged::<u8>(Section::RankedLists, start, cause);
        let entries = length * BLOCK_ROWS.min(self.count(Set::Members) - block * BLOCK_ROWS);
        let first = place % BLOCK_ROWS * length;
        decoder.list.clear();
        if let Some((&PLAIN, bits)) = frame.split_first() {
            let width = width_of(self.split.items as u32);
            if frame.len() != plain_bytes(entries, width) {
                return Err(damaged("a plain frame does not have the size of its lists"));
            }
            let entry = |i: usize| Row(read_bits(bits, i * width as usize, width).wrapping_sub(1));
            decoder.list.extend((first..first + ranks).map(entry));
        } else {
            if !decoder.load((self.opening, block), frame, entries) {
                return Err(damaged("a block does not decompress to its lists"));
            }
            let [a, b, c, d] =
                [0, 1, 2, 3].map(|byte| &decoder.planes[byte * entries + first..][..ranks]);
            decoder.list.extend((0..ranks).map(|i| {
                let zigzag = u32::from_le_bytes([a[i], b[i], c[i], d[i]]);
                Row(owner.0.wrapping_add((zigzag >> 1) ^ (zigzag & 1).wrapping_neg()))
            }));
        }
        while self.has_searches && decoder.list.last() == Some(&Row::NONE) {
            decoder.list.pop();
        }
        if decoder
            .list
            .iter()
            .fold(false, |any, &row| any | (row.index() >= self.split.items) | (row == owner))
        {
            return Err(damaged("a list holds its owner or a row that is out of range"));
        }
        Ok(())
    }
}
