//! The entries that the delta adds to one row's reverse list.

use super::paged::List;
use crate::row::Row;

/// Empty, or the end of each band and then the rows, in one allocation.
#[derive(Clone, Default)]
pub(super) struct Listers(pub(super) List<u32>);

impl Listers {
    /// The rows in each of `bands` bands, or nothing if there are none at all.
    #[inline]
    pub(super) fn by_band(&self, bands: usize) -> impl Iterator<Item = &[Row]> {
        let (ends, rows) = self.0.split_at_checked(bands).unwrap_or_default();
        let rows: &[Row] = bytemuck::cast_slice(rows);
        let mut start = 0;
        ends.iter()
            .map(move |&end| &rows[std::mem::replace(&mut start, end as usize)..end as usize])
    }

    /// These entries and `added`, each a band and a row. `buffer` is room to work in.
    pub(super) fn with(
        &self,
        added: impl Iterator<Item = (usize, Row)> + Clone,
        bands: usize,
        buffer: &mut Vec<u32>,
    ) -> Listers {
        buffer.clear();
        buffer.resize(bands, 0);
        added.clone().for_each(|(band, _)| buffer[band] += 1);
        let mut old = self.by_band(bands);
        // Each count becomes the place for its band's new rows, and moves to the band's end.
        for band in 0..bands {
            buffer.extend(bytemuck::cast_slice(old.next().unwrap_or_default()));
            let (place, count) = (buffer.len(), buffer[band] as usize);
            buffer[band] = (place - bands) as u32;
            buffer.resize(place + count, 0);
        }
        for (band, row) in added {
            let place = bands + buffer[band] as usize;
            buffer[place] = row.0;
            buffer[band] += 1;
        }
        Listers(buffer.as_slice().into())
    }
}
