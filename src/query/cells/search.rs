//! Finds the candidates of one query in the cells, for either direction.
//!
//! A reverse query calls [`locate`](CellSearch::locate), [`choose`](CellSearch::choose) and
//! [`reverse`](CellSearch::reverse) in turn. A query for the nearest calls `locate` and
//! [`nearest`](CellSearch::nearest). The cost is one pass over the centroids, and then the blocks
//! that are tested.

use super::limit::ChosenBlock;
use super::limit::{Breadth, PROBES, Rule};
use super::product;
use super::screen::Screen;
use super::select::Selection;
use crate::cells::{Column, Groups, PreparedQuery};
use crate::distance::{Measured, Metric, Point, RadiusScale, order};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// A search for the nearest rows takes its groups in parts, each this many times as large as the
/// last.
const PART_GROWTH: usize = 4;

/// Working memory, which is reused from one query to the next.
#[derive(Default)]
pub(crate) struct CellSearch {
    pub(super) prepared: PreparedQuery,
    selection: Selection,
    rows: Vec<Row>,
    /// The `k` least upper bounds on the distances of the rows found so far.
    nearest: Vec<f64>,
    /// Under `dot`, the groups in the order in which they are tested, with their squared distances.
    order: Vec<(usize, f32)>,
    /// Under `dot`, what gives the radii of the located query.
    reverse_scale: Option<RadiusScale>,
    /// The blocks that the located query tests.
    pub(crate) blocks: usize,
}

impl CellSearch {
    /// Measures a query against the centroids of `set`, and fills its look-up tables. False if the
    /// cells cannot serve it, and the caller must scan instead.
    pub(crate) fn locate(
        &mut self,
        index: &impl Index,
        set: Set,
        query: &Point<'_>,
        breadth: Breadth,
    ) -> Result<bool> {
        let Some(codebook) = index.codebook() else { return Ok(false) };
        self.blocks = 0;
        self.reverse_scale =
            (index.quantizer().metric == Metric::Dot).then(|| product::reverse_scale(query));
        let is_located =
            self.prepared.locate(index.quantizer(), index.centroids(set)?, query.vector);
        if is_located {
            self.prepared.prepare(index.quantizer(), codebook, breadth.standard_errors);
        }
        Ok(is_located)
    }

    /// Measures `vector` against the centroids of `set`, and gives the rule of a query there, at no
    /// breadth. `None` if the cells cannot serve it.
    pub(super) fn place(
        &mut self,
        index: &impl Index,
        set: Set,
        vector: &[f32],
    ) -> Result<Option<Rule>> {
        let centroids = index.centroids(set)?;
        let codebook =
            index.codebook().filter(|_| self.prepared.locate(index.quantizer(), centroids, vector));
        let Some(codebook) = codebook else { return Ok(None) };
        let (groups, distances) =
            (index.groups(codebook.first_column(set))?, &self.prepared.distances);
        Ok(Some(self.selection.rule(&groups, distances, centroids.spreads, Breadth::default())))
    }

    /// The cell whose centroid is nearest to `vector`, or the first if it is far off the grid.
    pub(crate) fn nearest_cell(
        &mut self,
        index: &impl Index,
        set: Set,
        vector: &[f32],
    ) -> Result<u32> {
        let is_located = self.prepared.locate(index.quantizer(), index.centroids(set)?, vector);
        Ok(if is_located { self.prepared.nearest_cell() as u32 } else { 0 })
    }

    /// Chooses the blocks that may hold rows whose radii in this column reach the query, and
    /// returns their number. The planner takes that as the cost of this route.
    pub(crate) fn choose(
        &mut self,
        index: &impl Index,
        groups: &impl Groups,
        breadth: Breadth,
    ) -> Result<usize> {
        let (selection, distances) = (&mut self.selection, &self.prepared.distances);
        self.prepared.tables.radius_scale = self.reverse_scale.unwrap_or_default();
        if let Some(scale) = self.reverse_scale {
            selection.choose_by_product(
                groups,
                product::group_distances(groups, distances),
                scale,
            )?;
        } else {
            let rule =
                selection.rule(groups, distances, index.centroids(Set::Members)?.spreads, breadth);
            let count = selection.choose_groups(groups, distances, rule, 0.0..=f32::INFINITY);
            if breadth.is_whole() && count * 16 >= groups.reaches().len() * 15 {
                // Nearly all are in reach, so the few blocks that are not would cost more to find.
                selection.take_all_blocks(groups)?;
            } else {
                selection.choose_blocks(groups, 0..count, rule)?;
            }
        }
        self.blocks = selection.blocks().len();
        Ok(self.blocks)
    }

    pub(super) fn chosen(&self) -> &[ChosenBlock] {
        self.selection.blocks()
    }

    /// The rows of the chosen blocks whose radii may reach the query. Their bounds at rank `k`
    /// start to load.
    pub(crate) fn reverse(
        &mut self,
        index: &impl Index,
        groups: &impl Groups,
        k: usize,
    ) -> Result<&[Row]> {
        let prepare = |row| index.prefetch_bound(row, k);
        let screen = Screen { space: index, prepared: &self.prepared, prepare };
        screen.run(groups, self.selection.blocks(), &mut self.rows)?;
        Ok(&self.rows)
    }

    /// Appends to `found` rows that `admits` accepts, among which are the `k` nearest such.
    ///
    /// The likeliest groups come first, so that the distance to beat falls early: the nearest cell,
    /// the other probes, and then the rest.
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
        // Tests the chosen blocks, and returns the distance to beat.
        let mut test = |search: &mut CellSearch, scale| -> Result<f64> {
            search.prepared.tables.radius_scale = scale;
            let screen = Screen { space: index, prepared: &search.prepared, prepare: |_| () };
            screen.run(&groups, search.selection.blocks(), &mut search.rows)?;
            search.blocks += search.selection.blocks().len();
            try_retain(&mut search.rows, &admits)?;
            let first = found.len();
            query.measure(index, &search.rows, |_| (), found)?;
            Ok(search.keep_nearest(&found[first..], k))
        };
        self.nearest.clear();
        if query.quantizer.metric == Metric::Dot {
            return self.nearest_by_product(&groups, query, test);
        }
        let spreads = index.centroids(Set::Items)?.spreads;
        let mut rule = self.selection.rule(&groups, &self.prepared.distances, spreads, breadth);
        let (mut start, mut part, mut base) = (0.0, 1, f32::INFINITY);
        for end in [self.selection.edge(1), self.selection.edge(PROBES), f32::INFINITY] {
            rule.squared_radius = Some(base);
            let count =
                self.selection.choose_groups(&groups, &self.prepared.distances, rule, start..=end);
            let mut done = 0;
            while done < count {
                let now = done..count.min(done + part);
                (done, part) = (now.end, now.len() * PART_GROWTH);
                rule.squared_radius = Some(base);
                self.selection.choose_blocks(&groups, now, rule)?;
                let last = test(self, RadiusScale { base, gain: 0.0 })?;
                base = ((last / (step * step)) as f32).next_up();
            }
            start = end.next_up();
        }
        Ok(())
    }

    fn nearest_by_product(
        &mut self,
        groups: &impl Groups,
        query: &Point<'_>,
        mut test: impl FnMut(&mut CellSearch, RadiusScale) -> Result<f64>,
    ) -> Result<()> {
        let (reaches, step) = (groups.reaches(), query.quantizer.step);
        self.order.clear();
        self.order.extend(product::group_distances(groups, &self.prepared.distances));
        self.order.sort_unstable_by_key(|&(group, squared)| {
            order(product::priority(reaches[group], squared, step))
        });
        let (mut done, mut last) = (0, f64::INFINITY);
        while done < self.order.len() {
            let end = self.order.len().min(1 + done * PART_GROWTH);
            let (part, scale) = (&self.order[done..end], product::forward_scale(query, last));
            self.selection.choose_by_product(groups, part.iter().copied(), scale)?;
            (done, last) = (end, test(self, scale)?);
        }
        Ok(())
    }

    /// Takes in `rows`, and returns a distance that `k` of the rows so far are proven to be within.
    fn keep_nearest(&mut self, rows: &[Measured], k: usize) -> f64 {
        self.nearest.extend(rows.iter().map(|row| row.ceiling()));
        if self.nearest.len() < k {
            return f64::INFINITY;
        }
        let last = *self.nearest.select_nth_unstable_by(k - 1, f64::total_cmp).1;
        self.nearest.truncate(k);
        last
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
