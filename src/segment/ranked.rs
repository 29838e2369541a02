//! The ranked lists, which queries seldom read, in small zstd blocks.
//!
//! Neighbours have near row numbers. So each entry is stored as its distance in rows from the
//! list's owner, and a block stores all first bytes, then all second bytes, and so on. The high
//! bytes are then nearly all zeros, and compress to almost nothing.

use std::cell::Cell;
use std::path::Path;

use zstd::bulk::{Compressor, Decompressor};

use super::Segment;
use super::outline::BLOCK_ROWS;
use super::section::Section;
use crate::distance::Space;
use crate::error::{Error, Result};
use crate::graph::{Pieces, Ranked};
use crate::row::Row;
use crate::set::Set;

/// The bytes are close to random, so a higher level finds nothing more.
const LEVEL: i32 = 1;

/// Compresses one of the ranked graph's blocks of 64 members, into a zstd frame for every
/// [`BLOCK_ROWS`] lists.
pub(super) fn encode(
    compressor: &mut Compressor<'_>,
    ranked: &Ranked,
    block: usize,
    path: &Path,
) -> Result<Pieces> {
    let mut frames: Vec<Vec<[u8; 4]>> = Vec::new();
    let first = ranked.split.range(Set::Members).start;
    ranked.each_list(block..block + 1, |owner, list| {
        let zigzag = |row: &Row| {
            let offset = row.0.wrapping_sub(owner.0) as i32;
            ((offset << 1) ^ (offset >> 31)).to_le_bytes()
        };
        match frames.last_mut().filter(|_| !(owner.index() - first).is_multiple_of(BLOCK_ROWS)) {
            Some(entries) => entries.extend(list.iter().map(zigzag)),
            None => frames.push(list.iter().map(zigzag).collect()),
        }
    })?;
    compressor.set_compression_level(LEVEL).map_err(Error::io("compress", path))?;
    let (mut pieces, mut planes) = (Pieces::default(), Vec::new());
    for entries in frames {
        planes.clear();
        (0..4).for_each(|byte| planes.extend(entries.iter().map(|entry| entry[byte])));
        let frame = compressor.compress(&planes).map_err(Error::io("compress", path))?;
        pieces.push(|bytes| bytes.extend(frame));
    }
    Ok(pieces)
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
        crate::scratch::lend(&DECODER, |decoder| {
            self.decode(decoder, owner)?;
            read(&decoder.list)
        })
    }

    /// The offset and the bytes of the compressed block that holds the list of `owner`.
    pub(super) fn frame(&self, owner: Row) -> Result<(usize, &[u8])> {
        self.piece(Section::RankedEnds, Section::RankedLists, self.member_place(owner) / BLOCK_ROWS)
    }

    fn decode(&self, decoder: &mut Decoder, owner: Row) -> Result<()> {
        let (place, length) = (self.member_place(owner), self.shape.length);
        let block = place / BLOCK_ROWS;
        let (start, compressed) = self.frame(owner)?;
        let damaged = |cause: &str| self.blocks.damaged::<u8>(Section::RankedLists, start, cause);
        let entries = length * BLOCK_ROWS.min(self.count(Set::Members) - block * BLOCK_ROWS);
        if decoder.holds != Some((self.opening, block)) {
            decoder.holds = None;
            // The size comes from the header, so a block cannot claim more.
            decoder.planes.resize(4 * entries, 0);
            let size = decoder
                .decompressor
                .decompress_to_buffer(compressed, decoder.planes.as_mut_slice());
            if size.ok() != Some(4 * entries) {
                return Err(damaged("a block does not decompress to its lists"));
            }
            decoder.holds = Some((self.opening, block));
        }
        let first = place % BLOCK_ROWS * length;
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|byte| &decoder.planes[byte * entries + first..][..length]);
        decoder.list.clear();
        decoder.list.extend((0..length).map(|i| {
            let zigzag = u32::from_le_bytes([a[i], b[i], c[i], d[i]]);
            Row(owner.0.wrapping_add((zigzag >> 1) ^ (zigzag & 1).wrapping_neg()))
        }));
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
