//! Divides rows into cells by k-means on their 8-bit codes.
//!
//! It starts from runs of rows that are already [ordered by
//! locality](crate::graph::locality_order), or from a store's old cells. A row then chooses only
//! among the centroids near its own. So a round costs a fixed number of distances for each row.

use std::ops::Range;

use rayon::prelude::*;

use super::Centroids;
use crate::distance::{Code, CodeLine, CodePanel, Kernels, LANES, mean_code, prefetch};
use crate::error::Result;
use crate::progress::Observer;

const ROUNDS: usize = 8;
const ROUNDS_FROM_OLD: usize = 1;

/// Old cells are kept only while they are about the right size: the mean, over all rows, of the
/// size of a row's cell must be within this range of the target size. Fresh k-means cells are
/// uneven, and give about 1.1.
const KEPT_SHARES: Range<f64> = 0.9..1.3;

/// How far ahead codes are prefetched while they are summed.
const CODES_AHEAD: usize = 12;

/// The centroids that a row chooses among in a round.
const CHOICES: usize = 96;

/// The least that a cell has on average, and the most that long vectors make it have.
const CELL_ROWS: (usize, usize) = (128, 320);

/// The cells of one set of a build, whose rows lie one cell after another.
pub(crate) struct Partition {
    /// The first row of each cell, and the end of the last. There is at least one cell.
    pub(crate) starts: Vec<u32>,
    /// The centre of all rows, and then each cell's centroid.
    pub(crate) lines: Vec<CodeLine>,
    /// Each centroid's squared distance from the centre.
    pub(crate) norms: Vec<f32>,
}

struct KMeans<'a> {
    kernels: Kernels,
    codes: &'a [CodeLine],
    width: usize,
}

impl Partition {
    /// Sorts `positions`, which name `codes` of `width` lines each, by cell. Within a cell they
    /// keep their order. They will be the rows from `first_row` on.
    ///
    /// `old_cells` has the cell that each is in so far, in ascending order, if those [can be
    /// kept](Partition::can_keep).
    pub(crate) fn new(
        kernels: Kernels,
        codes: &[CodeLine],
        width: usize,
        first_row: usize,
        positions: &mut [u32],
        old_cells: Option<&[u32]>,
        observer: &Observer,
    ) -> Result<Partition> {
        let (means, rows) = (KMeans { kernels, codes, width }, positions.len());
        let cell_rows = cell_rows(rows, width);
        // Each row's cell, and then its place in the first order.
        let first_cell =
            |place: usize| old_cells.map_or((place / cell_rows) as u32, |cells| cells[place]);
        let mut members: Vec<(u32, u32)> =
            (0..rows).map(|place| (first_cell(place), place as u32)).collect();
        let rounds = match old_cells {
            _ if rows <= cell_rows => 0,
            Some(_) => ROUNDS_FROM_OLD,
            None => ROUNDS,
        };
        let stage = observer.stage("forming cells", rounds)?;
        for _ in 0..rounds {
            let mut cells: Vec<&mut [(u32, u32)]> =
                members.chunk_by_mut(|a, b| a.0 == b.0).collect();
            let centroids: Vec<CodeLine> = cells
                .par_iter()
                .flat_map_iter(|cell| means.mean(cell.iter().map(|m| positions[m.1 as usize])))
                .collect();
            let codes: Vec<Code<'_>> =
                centroids.chunks(width).map(|lines| Code::on_grid(kernels, lines)).collect();
            cells.par_iter_mut().enumerate().try_for_each(|(number, cell)| {
                let choices = means.near(&centroids, number);
                let mut panels = cell.chunks_mut(LANES);
                panels.try_for_each(|members| means.choose(&codes, &choices, positions, members))
            })?;
            members.par_sort_unstable();
            stage.advance(1)?;
        }
        members.iter_mut().for_each(|member| member.1 = positions[member.1 as usize]);
        positions.iter_mut().zip(&members).for_each(|(position, member)| *position = member.1);
        let sizes = members.chunk_by(|a, b| a.0 == b.0).map(<[_]>::len);
        Ok(Partition::of_sizes(&means, first_row, positions, sizes))
    }

    /// Joins `parts`, whose rows follow each other, and which together have these `positions`.
    pub(crate) fn joined(
        kernels: Kernels,
        codes: &[CodeLine],
        width: usize,
        positions: &[u32],
        parts: &[Partition],
    ) -> Partition {
        let cells = parts.iter().flat_map(|part| part.starts.windows(2));
        let (first_row, sizes) =
            (parts[0].starts[0], cells.map(|cell| (cell[1] - cell[0]) as usize));
        Partition::of_sizes(&KMeans { kernels, codes, width }, first_row as usize, positions, sizes)
    }

    /// Makes a cell of each run of `codes`, as they lie. It takes no k-means, and the cells are
    /// less tight.
    pub(crate) fn of_runs(kernels: Kernels, codes: &[CodeLine], width: usize) -> Partition {
        let positions: Vec<u32> = (0..(codes.len() / width) as u32).collect();
        let sizes = positions.chunks(run_rows(positions.len(), width)).map(<[_]>::len);
        Partition::of_sizes(&KMeans { kernels, codes, width }, 0, &positions, sizes)
    }

    /// The cells that [`Partition::of_runs`] makes of so many `rows`.
    pub(crate) fn runs(rows: usize, width: usize) -> usize {
        rows.div_ceil(run_rows(rows, width)).max(1)
    }

    /// Cuts `positions` into cells of these `sizes`.
    fn of_sizes(
        means: &KMeans<'_>,
        first_row: usize,
        positions: &[u32],
        sizes: impl Iterator<Item = usize>,
    ) -> Partition {
        let KMeans { kernels, width, .. } = *means;
        let (mut starts, mut lines) =
            (vec![first_row as u32], means.mean(positions.iter().copied()));
        for size in sizes.chain(positions.is_empty().then_some(0)) {
            let start = starts[starts.len() - 1];
            starts.push(start + size as u32);
            lines.extend(
                means.mean(positions[start as usize - first_row..][..size].iter().copied()),
            );
        }
        let (centre, centroids) = lines.split_at(width);
        let norm = |code| kernels.code_distance(code, centre) as f32;
        let norms = centroids.chunks(width).map(norm).collect();
        Partition { starts, lines, norms }
    }

    /// Whether `old_cells`, which has the cell of each row in ascending order, are still about the
    /// right size.
    pub(crate) fn can_keep(old_cells: &[u32], width: usize) -> bool {
        let squares: f64 =
            old_cells.chunk_by(u32::eq).map(|cell| (cell.len() as f64).powi(2)).sum();
        KEPT_SHARES
            .contains(&(squares / (old_cells.len() * cell_rows(old_cells.len(), width)) as f64))
    }

    pub(crate) fn centroids(&self) -> Centroids<'_> {
        Centroids::new(&self.lines, &self.norms)
    }

    /// One cell with no rows of its own, at the mean of `codes`.
    pub(crate) fn around(kernels: Kernels, codes: &[CodeLine], width: usize) -> Partition {
        let mean = KMeans { kernels, codes, width }.mean(0..(codes.len() / width) as u32);
        Partition { starts: vec![0, 0], lines: mean.repeat(2), norms: vec![0.0] }
    }
}

/// The rows of a cell, on average. Larger cells cost a query more blocks, and smaller ones more
/// centroids. So cells grow with the length of a centroid, and with the root of the rows, which
/// makes the pass over the centroids grow only as that root too.
fn cell_rows(rows: usize, width: usize) -> usize {
    (rows.isqrt() * 2 / 5).max((15 * width).clamp(CELL_ROWS.0, CELL_ROWS.1))
}

/// The order of the rows splits them at multiples of [`LANES`], and so do runs.
fn run_rows(rows: usize, width: usize) -> usize {
    cell_rows(rows, width) / LANES * LANES
}

impl KMeans<'_> {
    fn nth<'a>(&self, codes: &'a [CodeLine], index: u32) -> &'a [CodeLine] {
        &codes[index as usize * self.width..][..self.width]
    }

    /// The rounded mean of the codes at `positions`, or zeros if there are none.
    fn mean(&self, positions: impl Iterator<Item = u32> + Clone) -> Vec<CodeLine> {
        let mut ahead = positions.clone().map(|position| prefetch(self.nth(self.codes, position)));
        ahead.nth(CODES_AHEAD);
        let code = |position| {
            ahead.next();
            self.nth(self.codes, position)
        };
        mean_code(self.width, positions.map(code))
    }

    /// The centroids nearest to one of them, with that one first.
    fn near(&self, centroids: &[CodeLine], first: usize) -> Vec<u32> {
        let code = self.nth(centroids, first as u32);
        let others =
            (0..).zip(centroids.chunks(self.width)).filter(|other| other.0 != first as u32);
        let mut others: Vec<(u32, u32)> =
            others.map(|(cell, other)| (self.kernels.code_distance(code, other), cell)).collect();
        if others.len() >= CHOICES {
            others.select_nth_unstable(CHOICES - 1);
            others.truncate(CHOICES - 1);
        }
        others.sort_unstable();
        [first as u32].into_iter().chain(others.into_iter().map(|other| other.1)).collect()
    }

    /// Gives each of `members` the nearest of `choices` as its cell. A tie goes to the first, which
    /// is the cell that they are in, so copies do not all flock to one cell.
    fn choose(
        &self,
        centroids: &[Code<'_>],
        choices: &[u32],
        positions: &[u32],
        members: &mut [(u32, u32)],
    ) -> Result<()> {
        let code = |member: &(u32, u32)| self.nth(self.codes, positions[member.1 as usize]);
        let codes: Vec<&[CodeLine]> = members.iter().map(code).collect();
        let (mut panel, mut least) = (CodePanel::new(self.kernels, &codes), [0; LANES]);
        for (lane, code) in codes.iter().enumerate() {
            least[lane] = self.kernels.code_distance(code, centroids[choices[0] as usize].lines);
            members[lane].0 = choices[0];
            panel.set_reach(lane, Some((least[lane] as f32).sqrt() + 1.0));
        }
        panel.scan(
            choices.len(),
            |i| Ok((centroids[choices[i] as usize], 0.0)),
            |near| {
                for (lane, squared) in near.lanes() {
                    if squared < least[lane] {
                        (least[lane], members[lane].0) = (squared, choices[near.index]);
                    }
                }
                Ok(())
            },
        )
    }
}
