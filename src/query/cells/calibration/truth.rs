//! The answers of a trial at every rank, from a search that rules out no block.

use super::kinds::Trial;
use crate::cells::{Codebook, Column};
use crate::distance::{Key, Measured, Point};
use crate::error::Result;
use crate::query::Index;
use crate::query::cells::{Breadth, CellSearch};
use crate::row::Row;
use crate::set::Set;

/// The recall of the search that stands in for brute force.
const RECALL: f64 = 0.999;

/// Of more candidates than this, an even sample is taken.
const MOST_CANDIDATES: usize = 1500;

/// It keeps its memory from one trial to the next.
#[derive(Default)]
pub(super) struct Truth {
    pub(super) search: CellSearch,
    /// Reverse answers, each after the first column in which it is one, in order.
    pub(super) reverse: Vec<(usize, Row)>,
    /// Nearest first.
    pub(super) nearest: Vec<Measured>,
}

impl Truth {
    /// Finds the reverse answers. False if the cells cannot serve the trial.
    pub(super) fn find_reverse(
        &mut self,
        index: &impl Index,
        codebook: &Codebook,
        trial: &Trial,
    ) -> Result<bool> {
        let (breadth, mut code, mut measured) = (Breadth::whole(RECALL), Vec::new(), Vec::new());
        let point = Point::encode(index.quantizer(), &trial.vector, &mut code);
        if !self.search.locate(index, Set::Members, &point, breadth)? {
            return Ok(false);
        }
        let (groups, ranks): (_, Vec<(Column, usize)>) =
            (index.groups(codebook.column(usize::MAX))?, codebook.ranks().collect());
        self.search.choose(index, &groups, breadth)?;
        let rows = self.search.reverse(index, &groups, index.head())?;
        let sample = rows.iter().step_by(1 + rows.len() / MOST_CANDIDATES).copied();
        let sample: Vec<Row> = sample.filter(|row| !trial.sources.contains(row)).collect();
        point.measure(
            index,
            &sample,
            |row| index.prefetch_bound(row, index.head()),
            &mut measured,
        )?;
        self.reverse.clear();
        for Measured { row, distance, .. } in measured {
            let mut first = None;
            for &(column, rank) in ranks.iter().rev() {
                if index.radius(row, rank)? < Key::new(distance) {
                    break;
                }
                first = Some((column.0, row));
            }
            self.reverse.extend(first);
        }
        self.reverse.sort_unstable();
        Ok(true)
    }

    /// Finds the nearest items of the trial whose reverse answers were found last.
    pub(super) fn find_nearest(&mut self, index: &impl Index, trial: &Trial) -> Result<()> {
        let mut code = Vec::new();
        let (point, admits) = (Point::encode(index.quantizer(), &trial.vector, &mut code), |row| {
            Ok(!trial.sources.contains(&row))
        });
        self.nearest.clear();
        if index.has_audience()
            && !self.search.locate(index, Set::Items, &point, Breadth::whole(RECALL))?
        {
            return Ok(());
        }
        self.search.nearest(
            index,
            &point,
            index.head(),
            Breadth::whole(RECALL),
            admits,
            &mut self.nearest,
        )?;
        self.nearest.sort_unstable_by_key(|row| (row.order(), row.row));
        Ok(())
    }

    pub(super) fn reverse_at(&self, column: Column) -> impl ExactSizeIterator<Item = Row> {
        self.reverse[..self.reverse.partition_point(|answer| answer.0 <= column.0)]
            .iter()
            .map(|answer| answer.1)
    }
}
