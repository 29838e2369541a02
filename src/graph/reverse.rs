//! The reverse lists: for each row, every row that lists it, in bands of rank.

use std::ops::Range;

use rayon::prelude::*;

use super::Ranked;
use crate::distance::Space;
use crate::error::Result;
use crate::progress::Observer;
use crate::row::Row;

/// The most of a reverse list that is prefetched. The processor follows a longer one by itself.
pub(crate) const PREFETCH_ENTRIES: usize = 512;

/// The last rank of each band. Queries read whole bands, so no entry needs to carry its rank.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Bands(Vec<usize>);

impl Bands {
    /// Bands end at these round ranks, and the last at `list_size`.
    const ENDS: [usize; 16] =
        [10, 20, 30, 50, 70, 100, 150, 200, 300, 400, 500, 700, 1000, 2000, 3000, 5000];

    /// The most bands that there can be.
    pub(crate) const LIMIT: usize = Bands::ENDS.len() + 1;

    pub(crate) fn new(list_size: usize) -> Bands {
        Bands(Bands::ENDS.into_iter().filter(|&end| end < list_size).chain([list_size]).collect())
    }

    pub(crate) fn ends(&self) -> &[usize] {
        &self.0
    }

    pub(crate) fn list_size(&self) -> usize {
        self.0[self.0.len() - 1]
    }

    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    /// How many bands it takes to hold the ranks from 1 to `rank`.
    pub(crate) fn covering(&self, rank: usize) -> usize {
        self.0.len().min(self.0.partition_point(|&end| end < rank) + 1)
    }

    /// The positions of each band in a ranked list of `length` rows.
    pub(crate) fn ranges(&self, length: usize) -> impl Iterator<Item = Range<usize>> {
        let starts = [0].into_iter().chain(self.0.iter().copied());
        starts.zip(&self.0).map(move |(start, &end)| start.min(length)..end.min(length))
    }
}

/// An entry of a reverse list that carries its band with it.
#[derive(Clone, Copy, Default)]
#[repr(C, packed)]
pub(crate) struct Lister {
    pub(crate) row: Row,
    pub(crate) band: u8,
}

/// Reverse lists, wherever they are kept.
pub(crate) trait ReverseLists: Sync {
    fn bands(&self) -> &Bands;

    /// Calls `visit` with each of the first `bands` bands and rows that list `row` within it.
    fn listers(&self, row: Row, bands: usize, visit: impl FnMut(usize, &[Row])) -> Result<()>;

    /// More entries of the first `bands` bands: those that came after the list was laid out.
    fn late_listers(&self, _row: Row, _bands: usize) -> &[Lister] {
        &[]
    }

    /// The live rows that list `row` within `rank`, and some that list it a little later, in order.
    fn live_listers(&self, space: &impl Space, row: Row, rank: usize) -> Result<Vec<Row>> {
        let (bands, mut live) = (self.bands().covering(rank), Vec::new());
        self.listers(row, bands, |_, listers| live.extend(listers))?;
        live.extend(self.late_listers(row, bands).iter().map(|late| late.row));
        live.retain(|&lister| space.is_live(lister));
        live.sort_unstable();
        live.dedup();
        Ok(live)
    }

    /// Starts to load what says where a list lies.
    fn prefetch_place(&self, _row: Row) {}

    /// Starts to load a list that will be read soon.
    fn prefetch_listers(&self, _row: Row, _bands: usize) {}
}

/// Reverse lists in memory, laid out as in a segment.
pub(crate) struct Reverse {
    bands: Bands,
    /// Where each row's list starts in `entries`.
    pub(crate) starts: Vec<u64>,
    /// For each row and band, the entries of its list up to the end of that band.
    pub(crate) band_ends: Vec<u32>,
    /// In order of row within a band.
    pub(crate) entries: Vec<Row>,
}

impl Reverse {
    /// Each thread reads all of `ranked` and writes the lists of its own share of the rows.
    pub(crate) fn transpose(ranked: &Ranked, bands: Bands, observer: &Observer) -> Result<Reverse> {
        let (rows, width) = (ranked.rows, bands.count());
        let share = rows.div_ceil(rayon::current_num_threads()).max(1);
        let stage = observer.stage("reversing the lists", 2 * rows)?;
        let mut band_ends = vec![0u32; rows * width];
        band_ends.par_chunks_mut(share * width).enumerate().try_for_each(|(part, counts)| {
            let own = part * share..part * share + counts.len() / width;
            each_entry(ranked, &bands, own, |offset, band, _| counts[offset * width + band] += 1);
            stage.advance(counts.len() / width)
        })?;
        // Each count becomes the start of its band, and moves to the end as the band fills.
        let mut starts = Vec::with_capacity(rows);
        let mut total = 0;
        for counts in band_ends.chunks_mut(width) {
            starts.push(total);
            total += u64::from(
                counts.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum)),
            );
        }
        let mut entries: Vec<Row> = bytemuck::zeroed_vec(total as usize);
        let mut rest = entries.as_mut_slice();
        let mut parts = Vec::new();
        for (part, starts) in starts.chunks(share).enumerate().rev() {
            let (front, own) = rest.split_at_mut(starts[0] as usize);
            parts.push((part * share, starts, own));
            rest = front;
        }
        let cursors = band_ends.par_chunks_mut(share * width).rev();
        parts.into_par_iter().zip(cursors).try_for_each(|((first, starts, own), cursors)| {
            each_entry(ranked, &bands, first..first + starts.len(), |offset, band, lister| {
                let cursor = &mut cursors[offset * width + band];
                own[(starts[offset] - starts[0]) as usize + *cursor as usize] = lister;
                *cursor += 1;
            });
            stage.advance(starts.len())
        })?;
        Ok(Reverse { bands, starts, band_ends, entries })
    }
}

/// Calls `visit` with the offset in `own` of each listed row that lies there, its band, and the
/// row that lists it.
#[inline]
fn each_entry(
    ranked: &Ranked,
    bands: &Bands,
    own: Range<usize>,
    mut visit: impl FnMut(usize, usize, Row),
) {
    for lister in (0..ranked.rows).map(Row::at) {
        for (band, range) in bands.ranges(ranked.shape.length).enumerate() {
            for listed in &ranked.list(lister)[range] {
                if own.contains(&listed.index()) {
                    visit(listed.index() - own.start, band, lister);
                }
            }
        }
    }
}

impl ReverseLists for Reverse {
    fn bands(&self) -> &Bands {
        &self.bands
    }

    fn listers(&self, row: Row, bands: usize, mut visit: impl FnMut(usize, &[Row])) -> Result<()> {
        let list = &self.entries[self.starts[row.index()] as usize..];
        let mut start = 0;
        for (band, &end) in
            self.band_ends[row.index() * self.bands.count()..][..bands].iter().enumerate()
        {
            visit(band, &list[start..end as usize]);
            start = end as usize;
        }
        Ok(())
    }
}
