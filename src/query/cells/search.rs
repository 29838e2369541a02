//! Finds the candidates of one query in the cells, for either direction.

use super::limit::{Breadth, PROBES, Rule};
use super::screen::Screen;
use super::select::Selection;
use crate::cells::{Column, Groups, Sight};
use crate::distance::{Measured, Point};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;

/// A search for the nearest rows takes its groups in parts, each this many times as large as the last.
const PART_GROWTH: usize = 4;

/// It keeps its memory from one query to the next.
#[derive(Default)]
pub(crate) struct CellSearch {
    pub(super) sight: Sight,
    selection: Selection,
    /// That of the last choice.
    pub(super) rule: Rule,
    rows: Vec<Row>,
    /// The bits of the least ceilings on the distances so far.
    nearest: Vec<u64>,
    /// The blocks that were tested since the query was located.
    pub(crate) blocks: usize,
}

impl CellSearch {
    /// Readies a query. False if the cells cannot serve it, and the caller must scan instead.
    pub(crate) fn locate(
        &mut self,
        index: &impl Index,
        vector: &[f32],
        breadth: Breadth,
    ) -> Result<bool> {
        let Some(codebook) = index.codebook() else { return Ok(false) };
        self.blocks = 0;
        let is_located = self.sight.locate(index.quantizer(), index.centroids()?, vector);
        if is_located {
            self.sight.prepare(index.quantizer(), codebook, breadth.standard_errors);
        }
        Ok(is_located)
    }

    /// The cell whose centroid is nearest to `vector`, or the first if it is far off the grid.
    pub(crate) fn nearest_cell(&mut self, index: &impl Index, vector: &[f32]) -> Result<u32> {
        let is_located = self.sight.locate(index.quantizer(), index.centroids()?, vector);
        Ok(if is_located { self.sight.nearest_cell() as u32 } else { 0 })
    }

    /// Chooses the blocks that may hold rows whose radii in this column reach the query, and returns
    /// their number. That is the cost of going on.
    pub(crate) fn choose(
        &mut self,
        index: &impl Index,
        groups: &impl Groups,
        breadth: Breadth,
    ) -> Result<usize> {
        let (selection, distances) = (&mut self.selection, &self.sight.distances);
        self.rule = selection.rule(groups, distances, index.centroids()?.spreads, breadth);
        let count = selection.choose_groups(groups, distances, self.rule, 0.0..=f32::INFINITY);
        selection.choose_blocks(groups, 0..count, self.rule)?;
        Ok(selection.blocks().len())
    }

    /// The rows of the chosen blocks whose radii may reach the query. Their bounds at rank `k` start
    /// to load.
    pub(crate) fn reverse(
        &mut self,
        index: &impl Index,
        groups: &impl Groups,
        k: usize,
    ) -> Result<&[Row]> {
        let prepare = |row| index.prefetch_bound(row, k);
        let screen = Screen { space: index, sight: &self.sight, squared_radius: None, prepare };
        screen.run(groups, self.selection.blocks(), &mut self.rows)?;
        self.blocks += self.selection.blocks().len();
        Ok(&self.rows)
    }

    /// Appends to `found` rows that `admits` accepts, among which are the `k` nearest such.
    ///
    /// The nearest cell comes first, then the other probes, and then the rest, so that the distance
    /// to beat falls early.
    pub(crate) fn nearest(
        &mut self,
        index: &impl Index,
        query: &Point<'_>,
        k: usize,
        breadth: Breadth,
        admits: impl Fn(Row) -> Result<bool>,
        found: &mut Vec<Measured>,
    ) -> Result<()> {
        let (groups, step) = (index.groups(Column::LENGTHS)?, query.quantizer.step);
        let (sight, selection) = (&self.sight, &mut self.selection);
        let mut rule =
            selection.rule(&groups, &sight.distances, index.centroids()?.spreads, breadth);
        rule.squared_radius = Some(f32::INFINITY);
        self.nearest.clear();
        let (mut start, mut part) = (0.0, 1);
        for end in [selection.edge(1), selection.edge(PROBES), f32::INFINITY] {
            let count = selection.choose_groups(&groups, &sight.distances, rule, start..=end);
            let mut done = 0;
            while done < count {
                let now = done..count.min(done + part);
                (done, part) = (now.end, now.len() * PART_GROWTH);
                selection.choose_blocks(&groups, now, rule)?;
                let squared_radius = rule.squared_radius;
                let screen = Screen { space: index, sight, squared_radius, prepare: |_| () };
                screen.run(&groups, selection.blocks(), &mut self.rows)?;
                self.blocks += selection.blocks().len();
                try_retain(&mut self.rows, &admits)?;
                let first = found.len();
                query.measure(index, &self.rows, |_| (), found)?;
                self.nearest.extend(found[first..].iter().map(|row| row.ceiling().to_bits()));
                if self.nearest.len() >= k {
                    let last = f64::from_bits(*self.nearest.select_nth_unstable(k - 1).1);
                    self.nearest.truncate(k);
                    rule.squared_radius = Some(((last / (step * step)) as f32).next_up());
                }
            }
            start = end.next_up();
        }
        Ok(())
    }
}

fn try_retain(rows: &mut Vec<Row>, keep: impl Fn(Row) -> Result<bool>) -> Result<()> {
    let mut kept = 0;
    for i in 0..rows.len() {
        rows[kept] = rows[i];
        kept += usize::from(keep(rows[i])?);
    }
    rows.truncate(kept);
    Ok(())
}
