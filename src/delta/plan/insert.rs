//! Inserts vectors: gives each a cell, ranks a member's neighbours, finds who lists an item, and
//! links that into HNSW.
//!
//! Vectors go in groups, and each group makes two changes: one adds the rows, and one holds their
//! links, lists and gains. Finding the [neighbourhoods](super::neighbourhood) takes most of the
//! time.

use rayon::prelude::*;

use super::neighbourhood::{Insertion, Neighbourhood};
use super::search::{self, with_paper_search};
use super::{Method, Pace, Planner, cells};
use crate::delta::NewVector;
use crate::delta::change::{Change, LinkList};
use crate::distance::{LANES, Space};
use crate::error::Result;
use crate::graph::hnsw::{Linked, Linking, Node, Placement, link_rows, random_level};
use crate::query::PaperSettings;
use crate::row::Row;
use crate::set::Set;

/// A group has a panel's worth of vectors for each thread, within these limits. Its vectors search
/// side by side, so they cannot find each other, and are compared directly.
const GROUP_PANELS: (usize, usize) = (2, 8);

impl Planner {
    pub(crate) fn insert(&mut self, vectors: &[NewVector<'_>]) -> Result<()> {
        let group_rows = LANES * rayon::current_num_threads().clamp(GROUP_PANELS.0, GROUP_PANELS.1);
        let observer = self.observer.clone();
        let stage = observer.stage("inserting", vectors.len())?;
        // A bulk load defers its gains: a horizon without the latest ones is only a little too
        // wide, which costs time and no answer. The paper's search cannot defer, since it reads the
        // reverse lists.
        self.view.gained.is_lagging = self.pace != Pace::Ordinary && self.by_hand.is_none();
        // Items come first, so that the lists of new members are made once.
        for set in Set::BOTH {
            let of_set: Vec<NewVector<'_>> =
                vectors.iter().filter(|vector| vector.set == set).cloned().collect();
            for group in of_set.chunks(group_rows) {
                let rows = self.add(group)?;
                let found = match set {
                    Set::Items => self.plan_items(&rows)?,
                    Set::Members => self.plan_lists(&rows)?,
                };
                self.step(&found)?;
                stage.advance(group.len())?;
            }
        }
        self.view.gained.is_lagging = false;
        if self.pace == Pace::LastOfBulk {
            self.view.gained.merge();
        }
        Ok(())
    }

    /// Gives each vector a row and a cell.
    fn add(&mut self, group: &[NewVector<'_>]) -> Result<Vec<Row>> {
        let (first, mut added) = (self.view.rows, Change::default());
        for vector in group {
            added.ids.push(vector.id);
            added.label_sizes.push(vector.label.len() as u32);
            added.label_text.extend(vector.label.as_bytes());
            added.values.extend(&*vector.values.values());
            let start = added.details.len();
            vector.details.iter().for_each(|details| details.encode(&mut added.details));
            let size = (added.details.len() - start) as u32;
            added.detail_sizes.extend(self.view.format.has_details.then_some(size));
            added.sets.extend(self.view.has_audience().then_some(vector.set as u8));
        }
        let cells = group.par_iter().map(|vector| cells::nearest_cell(&self.view, vector));
        added.cells = cells.collect::<Result<_>>()?;
        self.step(&added)?;
        Ok((first..self.view.rows).map(Row::at).collect())
    }

    /// The links of new items and the lists that they enter, and their own lists if they are
    /// members too.
    fn plan_items(&self, rows: &[Row]) -> Result<Change> {
        let links = self.view.segment.settings.links;
        let level = |row: Row| random_level(&mut fastrand::Rng::with_seed(row.0.into()), links);
        let group: Vec<Node> = rows.iter().map(|&row| Node { row, level: level(row) }).collect();
        let (placements, neighbourhoods) = match self.method(rows) {
            Method::Scan | Method::Cells => self.find_and_place(&group)?,
            Method::Paper(by_hand) => {
                let search = |index| self.search(&group, index, by_hand);
                (0..rows.len()).into_par_iter().map(search).collect::<Result<_>>()?
            }
        };
        let mut found = Change { searched: self.searched(rows), ..Change::default() };
        for Linked { row, level, links } in link_rows(&self.view, &self.view, links, &placements)? {
            found.link_lists.push(LinkList {
                row,
                level: level as u32,
                length: links.len() as u32,
            });
            found.links.extend(links);
        }
        Neighbourhood::add_all(neighbourhoods, &mut found);
        Ok(found)
    }

    fn insertion(&self, first_new: Row) -> Option<Insertion<'_>> {
        Some(Insertion { first_new, allowance: &self.allowance })
    }

    /// Links the row at `index` of `group` and finds its neighbourhood, by the paper's search.
    fn search(
        &self,
        group: &[Node],
        index: usize,
        by_hand: PaperSettings,
    ) -> Result<(Placement, Neighbourhood)> {
        let view = &self.view;
        let linking = Linking {
            beam_width: search::beam_width(view, by_hand),
            ..view.segment.settings.linking()
        };
        let batch_rows: Vec<Row> = group.iter().map(|new| new.row).collect();
        with_paper_search(|paper_search| {
            let beam = &mut paper_search.beam;
            let placement =
                Placement::find(view, view, beam, group[index], linking, &group[..index])?;
            let (row, insertion) = (batch_rows[index], self.insertion(batch_rows[0]));
            Ok((
                placement,
                search::find_neighbours(view, paper_search, row, insertion, by_hand, &batch_rows)?,
            ))
        })
    }

    fn find_and_place(&self, group: &[Node]) -> Result<(Vec<Placement>, Vec<Neighbourhood>)> {
        let (view, settings) = (&self.view, &self.view.segment.settings);
        let rows: Vec<Row> = group.iter().map(|new| new.row).collect();
        let neighbourhoods = self.find_neighbours(&rows, self.insertion(rows[0]))?;
        let place = |(index, neighbourhood): (usize, &Neighbourhood)| {
            let (Node { row, level }, linking) = (group[index], settings.linking());
            let earlier: Vec<_> =
                neighbourhood.nearest().iter().copied().filter(|near| near.row() < row).collect();
            // The row's list can stand in for a search of the bottom layer, unless too few of its
            // entries are older than this group.
            if level == 0
                && earlier.iter().filter(|near| near.row() < rows[0]).count() >= settings.links
            {
                return Placement::on_bottom(view, row, &earlier, linking);
            }
            with_paper_search(|paper_search| {
                Placement::find(
                    view,
                    view,
                    &mut paper_search.beam,
                    group[index],
                    linking,
                    &group[..index],
                )
            })
        };
        Ok((
            neighbourhoods.par_iter().enumerate().map(place).collect::<Result<_>>()?,
            neighbourhoods,
        ))
    }
}
