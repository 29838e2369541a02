//! The reverse lists: for each item, every member that has it in its ranked list. Such a member is
//! a *lister* of the item.
//!
//! A reverse list is divided into *bands* by the rank at which the item is listed: up to 10, up to
//! 20, and so on. A query reads only the bands that it needs, and no entry has to store its rank.
//! Lists may name deleted rows, which the reader skips.

use std::ops::Range;

use crate::distance::Space;
use crate::error::Result;
use crate::row::Row;

/// The most of a reverse list that is prefetched. The processor follows a longer one by itself.
pub(crate) const PREFETCH_ENTRIES: usize = 512;

/// How many lists ahead of their use their entries are prefetched.
const LISTS_AHEAD: usize = 4;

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

/// The entries in each band of one list.
pub(crate) type BandSizes = [u32; Bands::LIMIT];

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

    /// Appends the rows that list `row` within the first `bands` bands in the segment, band by band
    /// and in order within each. Returns how many each of those bands has.
    fn listers(&self, row: Row, bands: usize, rows: &mut Vec<Row>) -> Result<BandSizes>;

    /// The entries of the first `bands` bands that writes have added since the segment was built.
    fn late_listers(&self, _row: Row, _bands: usize) -> &[Lister] {
        &[]
    }

    /// Appends both kinds of lister.
    #[inline]
    fn all_listers(&self, row: Row, bands: usize, rows: &mut Vec<Row>) -> Result<()> {
        self.listers(row, bands, rows)?;
        rows.extend(self.late_listers(row, bands).iter().map(|late| late.row));
        Ok(())
    }

    /// The live rows that list `row` within `rank`, and some that list it a little later, in order.
    fn live_listers(&self, space: &impl Space, row: Row, rank: usize) -> Result<Vec<Row>> {
        let mut live = Vec::new();
        self.all_listers(row, self.bands().covering(rank), &mut live)?;
        live.retain(|&lister| space.is_live(lister));
        live.sort_unstable();
        live.dedup();
        Ok(live)
    }

    /// Gives `rows` one by one, each with its list on the way from memory. A list is two dependent
    /// loads away, so both are started well before it is read.
    fn prefetching_listers(
        &self,
        rows: impl Iterator<Item = Row> + Clone,
    ) -> impl Iterator<Item = Row> {
        rows.clone().for_each(|row| self.prefetch_place(row));
        let mut ahead = rows.clone().map(|row| self.prefetch_listers(row));
        ahead.nth(LISTS_AHEAD - 1);
        rows.inspect(move |_| _ = ahead.next())
    }

    /// Prefetches the offset of a list.
    fn prefetch_place(&self, _row: Row) {}

    /// Prefetches a list that will be read soon.
    fn prefetch_listers(&self, _row: Row) {}
}
