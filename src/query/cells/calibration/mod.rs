//! The calibration of the cells: how many blocks a query must test for a recall on this data.
//!
//! A build measures it, and a query looks it up by a binary search. A setting must reach its recall
//! for each of several [kinds] of query, and not only for queries like the stored vectors. Of those
//! that do, and cost ordinary queries about the least, the most cautious is kept.

mod curve;
mod gather;
mod graph;
mod kinds;
mod measure;
mod tally;
mod truth;

use bytemuck::{Pod, Zeroable};
pub(crate) use measure::{calibrate_cells, still_holds};

use super::limit::{Breadth, PROBES};
use crate::cells::GAMMA_OF_REACH;
use crate::distance::BLOCK_ROWS;
use crate::query::Direction;

/// The way to reach one recall at one `k`, as files store it.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Setting {
    pub(crate) direction: u32,
    pub(crate) k: u32,
    pub(crate) recall: f32,
    pub(crate) alpha: f32,
    pub(crate) gamma: f32,
    /// The blocks that an ordinary query tests, on average.
    pub(crate) blocks: f32,
    /// The graph, with this patience, is both safe and faster for a query that would test from
    /// `least_blocks` to below `most_blocks` blocks. All three are 0 if it never is.
    pub(crate) patience: f32,
    pub(crate) least_blocks: u32,
    pub(crate) most_blocks: u32,
}

impl Setting {
    /// The most settings that a calibration has.
    pub(crate) const LIMIT: usize = 512;

    /// Whether a calibration could have given this setting.
    pub(crate) fn is_usable(&self) -> bool {
        self.direction <= Direction::Nearest as u32
            && self.k > 0
            && (0.0..1.0).contains(&self.alpha)
            && (0.0..1.0).contains(&self.recall)
            && (GAMMA_OF_REACH..=1.0).contains(&self.gamma)
            && [self.patience, self.blocks].iter().all(|x| (0.0..f32::INFINITY).contains(x))
    }

    /// Whether the graph should take a query that would test this many blocks.
    pub(crate) fn prefers_graph(&self, blocks: usize) -> bool {
        (self.least_blocks as usize..self.most_blocks as usize).contains(&blocks)
    }

    /// The breadth of a query that asked for `recall`, which is at most this setting's.
    pub(crate) fn breadth(&self, recall: f64) -> Breadth {
        Breadth::whole(recall).narrowed(self.alpha, self.gamma)
    }
}

/// How reverse queries search the cells for one `k` and recall, from [`Info`](crate::Info).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CellSetting {
    /// The `k` that was measured.
    pub k: usize,
    /// The recall that every kind of trial query reached.
    pub recall: f32,
    /// The nearest cells, which are always tested.
    pub probes: usize,
    /// How far the limit follows the query's own distance from those cells, from 0 to below 1.
    pub alpha: f32,
    /// The limit on the cosine by which other blocks are ruled out.
    pub gamma: f32,
    /// The 1-bit codes that an ordinary query tests, on average.
    pub codes: f32,
    /// Whether the graph takes some of the queries.
    pub takes_graph: bool,
}

/// Settings in order of direction, `k` and recall. It is empty for a small segment.
#[derive(Clone, Debug, Default)]
pub(crate) struct CellCalibration(pub(crate) Vec<Setting>);

impl CellCalibration {
    pub(crate) fn reverse_settings(&self) -> Vec<CellSetting> {
        let shown = |setting: &Setting| CellSetting {
            k: setting.k as usize,
            recall: setting.recall,
            probes: PROBES,
            alpha: setting.alpha,
            gamma: setting.gamma,
            codes: setting.blocks * BLOCK_ROWS as f32,
            takes_graph: setting.least_blocks < setting.most_blocks,
        };
        self.0
            .iter()
            .filter(|setting| setting.direction == Direction::Reverse as u32)
            .map(shown)
            .collect()
    }

    /// The setting for the least `k` and then the least recall that are at least these.
    pub(crate) fn setting(&self, direction: Direction, k: usize, recall: f64) -> Option<&Setting> {
        let wanted = (direction as u32, k);
        let later = &self.0
            [self.0.partition_point(|setting| (setting.direction, setting.k as usize) < wanted)..];
        let curve = later
            .iter()
            .take_while(|setting| (setting.direction, setting.k) == (wanted.0, later[0].k));
        curve.into_iter().find(|setting| setting.recall >= recall as f32)
    }
}
