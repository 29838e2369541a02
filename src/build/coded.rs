//! The input of a build: the caller's vectors, with their codes, in the order of their rows.

use rayon::prelude::*;

use crate::cells::Partition;
use crate::distance::{Code, CodeLine, CodeStats, Kernels, Metric, Quantizer, Space, prefetch};
use crate::error::Result;
use crate::graph::neighbourly_order;
use crate::progress::Observer;
use crate::row::Row;
use crate::vectors::Vectors;

/// The codes, and the order and the cells that they give the rows.
pub(crate) struct Codes {
    /// For each row, its position in the input.
    pub(crate) positions: Vec<u32>,
    pub(crate) quantizer: Quantizer,
    pub(crate) partition: Partition,
    pub(crate) lines: Vec<CodeLine>,
    pub(crate) stats: Vec<CodeStats>,
    /// Empty unless the metric is `dot`.
    pub(crate) lengths: Vec<f64>,
}

impl Codes {
    /// Reads `input` once, in order, apart from a sample.
    pub(crate) fn new(input: &Vectors<'_>, metric: Metric, observer: &Observer) -> Result<Codes> {
        let stage = observer.stage("encoding vectors", 2)?;
        let kernels = Kernels::selected()?;
        let quantizer =
            Quantizer::fit(kernels, metric, (input.len(), input.dimension), |i| input.vector(i));
        let width = quantizer.lines();
        let mut lines = vec![CodeLine([0; 64]); input.len() * width];
        let slots = lines.par_chunks_mut(width).enumerate();
        let encode = |(position, code)| {
            let vector = input.vector(position);
            (quantizer.encode(vector, code), metric.length(kernels, vector))
        };
        let (stats, mut lengths): (Vec<CodeStats>, Vec<f64>) = slots.map(encode).unzip();
        stage.advance(1)?;
        let mut positions = neighbourly_order(kernels, &lines, width);
        stage.advance(1)?;
        let partition = Partition::new(kernels, &lines, width, &mut positions, observer)?;
        if metric == Metric::Dot {
            // A panel is fastest on rows of about one length, and narrows soonest on the long ones.
            let of = |&position: &u32| std::cmp::Reverse(lengths[position as usize].to_bits());
            for cell in partition.starts.windows(2) {
                positions[cell[0] as usize..cell[1] as usize].sort_by_key(of);
            }
        } else {
            lengths = Vec::new();
        }
        let order = || positions.iter().map(|&position| position as usize);
        let stats = order().map(|position| stats[position]).collect();
        let lengths = order().filter_map(|position| lengths.get(position).copied()).collect();
        permute(&mut lines, width, &positions);
        Ok(Codes { positions, quantizer, partition, lines, stats, lengths })
    }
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

/// Codes with their vectors, which are in the order of the rows too.
pub(crate) struct Coded<'a> {
    pub(crate) codes: &'a Codes,
    pub(crate) values: &'a [f32],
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

    fn rows(&self) -> usize {
        self.codes.positions.len()
    }

    #[inline]
    fn vector(&self, row: Row) -> Result<&[f32]> {
        let dimension = self.codes.quantizer.dimension();
        Ok(&self.values[row.index() * dimension..][..dimension])
    }

    #[inline]
    fn code(&self, row: Row) -> Result<Code<'_>> {
        let length = self.codes.lengths.get(row.index()).copied().unwrap_or(1.0);
        Ok(Code { lines: self.lines(row), stats: self.codes.stats[row.index()], length })
    }

    #[inline]
    fn prefetch_code(&self, row: Row) {
        prefetch(self.lines(row));
        prefetch(&self.codes.stats[row.index()..][..1]);
    }
}
