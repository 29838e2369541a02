//! The input of a build: the caller's vectors, with their codes, in the order of their rows.
//!
//! Codes stay in memory for the whole build, at one byte for each value. The full vectors are only
//! borrowed.

use rayon::prelude::*;

use super::details::{RowDetails, filter_runs};
use super::{Input, Metadata, Previous};
use crate::cells::Partition;
use crate::distance::{
    Code, CodeLine, CodeStats, Element, Kernels, Metric, Quantizer, Space, Vector, prefetch,
};
use crate::error::Result;
use crate::graph::{locality_order, sort_by_locality};
use crate::progress::Observer;
use crate::row::Row;
use crate::set::{Set, Split};

/// The codes, and the order and the cells that they give the rows.
pub(crate) struct Codes {
    pub(crate) split: Split,
    /// For each row, its position in the input.
    pub(crate) positions: Vec<u32>,
    pub(crate) quantizer: Quantizer,
    /// One for each of the split's sets.
    pub(crate) partitions: Vec<Partition>,
    /// The vectors that have come and gone since those were made afresh.
    pub(crate) cell_age: u64,
    pub(crate) lines: Vec<CodeLine>,
    pub(crate) stats: Vec<CodeStats>,
    /// Empty unless the metric is `dot`.
    pub(crate) lengths: Vec<f64>,
    /// Empty unless it is `cosine`.
    scales: Vec<f64>,
    pub(crate) details: RowDetails,
}

impl Codes {
    /// Reads `input` once, in order, apart from a sample.
    pub(crate) fn new(
        input: Input<'_>,
        metric: Metric,
        metadata: &Metadata,
        previous: Option<&Previous<'_>>,
        observer: &Observer,
    ) -> Result<Codes> {
        let stage = observer.stage("encoding vectors", 2)?;
        let (kernels, split) = (Kernels::selected()?, input.split());
        let quantizer = fit(kernels, metric, input);
        let width = quantizer.lines();
        let mut lines = vec![CodeLine([0; 64]); split.rows() * width];
        let slots = lines.par_chunks_mut(width).enumerate();
        let encode = |(position, code)| {
            input.vector(position).with(kernels, |values| {
                let size = match metric {
                    Metric::Cosine => metric.scale(kernels, values),
                    _ => metric.length(kernels, values),
                };
                (quantizer.encode(values, code), size)
            })
        };
        let (stats, sizes): (Vec<CodeStats>, Vec<f64>) = slots.map(encode).unzip();
        stage.advance(1)?;
        let divider = Divider { kernels, lines: &lines, width, observer };
        let (mut positions, mut partitions, mut cell_age) =
            (Vec::with_capacity(split.rows()), Vec::new(), 0);
        stage.advance(1)?;
        for set_rows in split.sets().map(|set| split.range(set)) {
            if let Some((by_filter, runs)) = filter_runs(&metadata.details, set_rows.clone()) {
                partitions.push(divider.divide_runs(by_filter, &runs, &mut positions)?);
                continue;
            }
            let old = previous.and_then(|previous| previous.old_order(set_rows.clone()));
            let old = old.filter(|old| Partition::can_keep(&old.cells, width));
            match previous.zip(old.as_ref()) {
                Some((previous, old)) => {
                    positions.extend(&old.positions);
                    cell_age = previous.cell_age;
                }
                None => {
                    let order = locality_order(
                        kernels,
                        &lines[set_rows.start * width..set_rows.end * width],
                        width,
                    );
                    positions
                        .extend(order.into_iter().map(|position| position + set_rows.start as u32));
                }
            }
            let old_cells = old.as_ref().map(|old| &old.cells[..]);
            partitions.push(divider.divide(set_rows.start, &mut positions, old_cells)?);
        }
        if metric == Metric::Dot {
            // Longest first. A panel's bound is tightest on rows of about one length, and long rows
            // fill its lists soonest.
            let of = |&position: &u32| std::cmp::Reverse(sizes[position as usize].to_bits());
            for cell in partitions.iter().flat_map(|partition| partition.starts.windows(2)) {
                positions[cell[0] as usize..cell[1] as usize].sort_by_key(of);
            }
        }
        let order = || positions.iter().map(|&position| position as usize);
        let stats = order().map(|position| stats[position]).collect();
        let [lengths, scales] = [Metric::Dot, Metric::Cosine].map(|wanted| {
            order().filter(|_| wanted == metric).map(|position| sizes[position]).collect()
        });
        permute(&mut lines, width, &positions);
        Ok(Codes {
            details: RowDetails::new(input, metadata, &positions),
            split,
            positions,
            quantizer,
            partitions,
            cell_age,
            lines,
            stats,
            lengths,
            scales,
        })
    }
}

/// Makes cells of the input's codes.
#[derive(Clone, Copy)]
struct Divider<'a> {
    kernels: Kernels,
    lines: &'a [CodeLine],
    width: usize,
    observer: &'a Observer,
}

impl Divider<'_> {
    /// Sorts the `positions` of the rows from `first_row` on into cells.
    fn divide(
        &self,
        first_row: usize,
        positions: &mut [u32],
        old_cells: Option<&[u32]>,
    ) -> Result<Partition> {
        let Divider { kernels, lines, width, observer } = *self;
        Partition::new(
            kernels,
            lines,
            width,
            first_row,
            &mut positions[first_row..],
            old_cells,
            observer,
        )
    }

    /// Appends `new` to `positions`, with cells for each of its `runs`.
    fn divide_runs(
        &self,
        new: Vec<u32>,
        runs: &[usize],
        positions: &mut Vec<u32>,
    ) -> Result<Partition> {
        let (Divider { kernels, lines, width, .. }, first_row) = (*self, positions.len());
        let (stage, mut parts) = (self.observer.stage("forming cells", new.len())?, Vec::new());
        let quiet = Divider { observer: &Observer::default(), ..*self };
        for &size in runs {
            let start = positions.len();
            positions.extend(&new[start - first_row..][..size]);
            sort_by_locality(kernels, lines, width, &mut positions[start..]);
            parts.push(quiet.divide(start, positions, None)?);
            stage.advance(size)?;
        }
        Ok(Partition::joined(kernels, lines, width, &positions[first_row..], &parts))
    }
}

/// Fits one grid to both sets. Each gives half of the sample, so that a small one is not taken for
/// outliers.
fn fit(kernels: Kernels, metric: Metric, input: Input<'_>) -> Quantizer {
    let split = input.split();
    let sets: Vec<Set> = split.sets().filter(|&set| split.count(set) > 0).collect();
    let longest = sets.iter().map(|&set| split.count(set)).max().unwrap_or(0);
    Quantizer::fit(kernels, metric, sets.len() * longest, input.dimension(), |i| {
        let set_rows = split.range(sets[i % sets.len()]);
        input.vector(set_rows.start + i / sets.len() % set_rows.len())
    })
}

/// Moves the code at `positions[row]` to `row`, along each cycle, with no second copy of them all.
fn permute(lines: &mut [CodeLine], width: usize, positions: &[u32]) {
    let mut is_placed = vec![false; positions.len()];
    for start in 0..positions.len() {
        let mut row = start;
        while !std::mem::replace(&mut is_placed[row], true) && positions[row] as usize != start {
            let from = positions[row] as usize;
            (0..width).for_each(|line| lines.swap(row * width + line, from * width + line));
            row = from;
        }
    }
}

/// Codes with their vectors.
#[derive(Clone, Copy)]
pub(crate) struct Coded<'a> {
    pub(crate) codes: &'a Codes,
    pub(crate) values: Values<'a>,
}

/// Where a build reads the full vectors.
#[derive(Clone, Copy)]
pub(crate) enum Values<'a> {
    Input(Input<'a>),
    /// In the order of the rows, where neighbours share pages.
    Ordered(Element, &'a [u8]),
}

impl Coded<'_> {
    #[inline]
    fn lines(&self, row: Row) -> &[CodeLine] {
        let lines = self.codes.quantizer.lines();
        &self.codes.lines[row.index() * lines..][..lines]
    }
}

impl Space for Coded<'_> {
    #[inline]
    fn quantizer(&self) -> &Quantizer {
        &self.codes.quantizer
    }

    #[inline]
    fn split(&self) -> Split {
        self.codes.split
    }

    #[inline]
    fn vector(&self, row: Row) -> Result<Vector<'_>> {
        let dimension = self.codes.quantizer.dimension();
        Ok(match self.values {
            Values::Input(input) => input.vector(self.codes.positions[row.index()] as usize),
            Values::Ordered(element, bytes) => {
                let size_bytes = dimension * element.size_bytes();
                Vector::new(element, &bytes[row.index() * size_bytes..][..size_bytes])
            }
        })
    }

    #[inline]
    fn code(&self, row: Row) -> Result<Code<'_>> {
        let length = self.codes.lengths.get(row.index()).copied().unwrap_or(1.0);
        Ok(Code { lines: self.lines(row), stats: self.codes.stats[row.index()], length })
    }

    #[inline]
    fn known_scale(&self, row: Row) -> Option<f64> {
        self.codes.scales.get(row.index()).copied()
    }

    #[inline]
    fn prefetch_code(&self, row: Row) {
        prefetch(self.lines(row));
        prefetch(&self.codes.stats[row.index()..][..1]);
    }
}
