//! Inserts vectors: one search links each into HNSW, ranks its neighbours and finds who lists it.

use rayon::prelude::*;

use super::survey::{Survey, Surveyor, wanted};
use super::{NewVector, Planner};
use crate::delta::change::{Change, LinkList};
use crate::error::Result;
use crate::graph::hnsw::{Linked, Placement, random_level, weave};
use crate::row::Row;

/// Vectors of a group search side by side, so they cannot find each other, and are compared directly.
const GROUP_ROWS: usize = 128;

impl Planner {
    pub(crate) fn insert(&mut self, vectors: &[NewVector<'_>]) -> Result<()> {
        vectors.chunks(GROUP_ROWS).try_for_each(|group| self.insert_group(group))
    }

    fn insert_group(&mut self, group: &[NewVector<'_>]) -> Result<()> {
        let (first, links) = (self.view.rows, self.view.segment.settings.links);
        let mut added = Change::default();
        for vector in group {
            added.ids.push(vector.id);
            added.label_sizes.push(vector.label.len() as u32);
            added.label_text.extend(vector.label.as_bytes());
            added.values.extend(vector.values);
        }
        self.step(&added)?;
        let level = |row: usize| random_level(&mut fastrand::Rng::with_seed(row as u64), links);
        let rows: Vec<(Row, usize)> =
            (first..self.view.rows).map(|row| (Row::at(row), level(row))).collect();
        let (placements, surveys): (Vec<Placement>, Vec<Survey>) = (0..rows.len())
            .into_par_iter()
            .map(|index| self.search(&rows, index))
            .collect::<Result<_>>()?;
        let mut found = Change::default();
        for Linked { row, level, links } in weave((&self.view, &self.view), links, &placements)? {
            found.link_lists.push(LinkList {
                row,
                level: level as u32,
                length: links.len() as u32,
            });
            found.links.extend(links);
        }
        surveys.into_iter().for_each(|survey| survey.add_to(&mut found));
        self.step(&found)
    }

    /// `group` holds each new row with its level.
    fn search(&self, group: &[(Row, usize)], index: usize) -> Result<(Placement, Survey)> {
        let (view, settings, row) = (&self.view, &self.view.segment.settings, group[index].0);
        let width = settings.beam_width.max(wanted(view, self.effort));
        Surveyor::with(|surveyor| {
            let beam = &mut surveyor.proxies.beam;
            let placement = Placement::find(
                (view, view),
                beam,
                group[index],
                (settings.links, width),
                &group[..index],
            )?;
            surveyor.gather(
                view,
                (row, Some(width)),
                self.effort,
                group.iter().map(|mate| mate.0),
            )?;
            Ok((placement, surveyor.survey(view, row, group[0].0)?))
        })
    }
}
