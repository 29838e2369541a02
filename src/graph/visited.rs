//! A set of rows that empties in constant time.

use crate::row::Row;

/// Remembers which rows a search has seen, and which of those it has expanded.
#[derive(Default)]
pub(crate) struct Visited {
    /// `epoch` for a row that was seen, one more if it was expanded, and less for any other.
    marks: Vec<u8>,
    epoch: u8,
}

impl Visited {
    /// Forgets every row, and makes room for `rows` of them.
    pub(crate) fn clear(&mut self, rows: usize) {
        if self.marks.len() < rows {
            self.marks.resize(rows, 0);
        }
        self.epoch = self.epoch.checked_add(2).unwrap_or_else(|| {
            self.marks.fill(0);
            2
        });
    }

    /// Marks `row` as seen, and says if it is new. [`Row::NONE`] never is.
    #[inline]
    pub(crate) fn see(&mut self, row: Row) -> bool {
        self.raise(row, self.epoch)
    }

    /// Marks `row` as seen and expanded, and says if it had yet to be expanded.
    #[inline]
    pub(crate) fn expand(&mut self, row: Row) -> bool {
        self.raise(row, self.epoch + 1)
    }

    /// Marks `rows` as seen, and appends the new ones to `fresh`.
    #[inline]
    pub(crate) fn see_all(&mut self, rows: &[Row], fresh: &mut Vec<Row>) {
        // Whether a row is new is a coin toss, so write each one and keep it without a branch.
        let start = fresh.len();
        fresh.resize(start + rows.len(), Row::NONE);
        let slots = &mut fresh[start..];
        let mut kept = 0;
        for &row in rows {
            slots[kept] = row;
            kept += usize::from(self.see(row));
        }
        fresh.truncate(start + kept);
    }

    #[inline]
    fn raise(&mut self, row: Row, level: u8) -> bool {
        let Some(mark) = self.marks.get_mut(row.index()) else { return false };
        let raised = *mark < level;
        *mark = level.max(*mark);
        raised
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clearing_forgets_every_row_even_when_the_epoch_wraps() {
        let mut visited = Visited::default();
        for round in 0..600 {
            visited.clear(300);
            let row = Row(round % 127);
            assert!(visited.see(row) && !visited.see(row));
            assert!(visited.expand(row) && !visited.expand(row) && !visited.see(row));
            assert!(!visited.see(Row::NONE));
        }
    }
}
