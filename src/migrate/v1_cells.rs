//! Makes the cells that a segment of format version 1 lacks, in memory and at their first use.
//!
//! Its rows are already ordered so that near ones lie together, so each run of them is a cell.
//! Making them reads every vector once, and they take 60 to 100 bytes a row.

use std::sync::OnceLock;

use rayon::prelude::*;

use crate::cells::{Cells, Codebook, Partition, encode_radius};
use crate::distance::{CodeLine, Quantizer, Space};
use crate::error::{Error, Result};
use crate::query::Index;
use crate::row::Row;
use crate::segment::{Blocks, CellShape, Outline, Section, Segment, cells_in_memory};
use crate::set::PerSet;

#[derive(Default)]
pub(super) struct MadeCells(OnceLock<Result<Blocks>>);

pub(super) fn shape(outline: &Outline, quantizer: &Quantizer) -> CellShape {
    let Outline { split, settings, dimension, .. } = *outline;
    let ranks = Codebook::ranks_for(settings.max_k, settings.shape.head);
    CellShape {
        codebook: Codebook::new(quantizer, split, Codebook::bits_for(dimension), ranks),
        counts: PerSet([Partition::runs(split.rows(), quantizer.lines()); 2]),
    }
}

impl MadeCells {
    pub(super) fn of(&self, segment: &Segment) -> Result<&Blocks> {
        self.0.get_or_init(|| make_apart(segment)).as_ref().map_err(Error::duplicate)
    }
}

/// Other callers wait for this. On their pool, the thread that makes the cells could take up one of
/// their queries while it waits for its own tasks, and would then wait for itself.
fn make_apart(segment: &Segment) -> Result<Blocks> {
    let (threads, failed) = (rayon::current_num_threads(), || Error::io("read", segment.path()));
    let work = || {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.map_err(std::io::Error::other).map_err(failed())?.install(|| make(segment))
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, work).map_err(failed())?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn make(segment: &Segment) -> Result<Blocks> {
    let (quantizer, _in_bulk) = (segment.quantizer(), segment.read_in_bulk());
    let codes = segment.blocks.all::<CodeLine>(Section::Codes)?;
    let partition = Partition::of_runs(quantizer.kernels, codes, quantizer.lines());
    let ranks: Vec<usize> = segment.codebook().ranks().map(|(_, rank)| rank).collect();
    let mut radii = vec![0; segment.rows() * ranks.len()];
    radii.par_chunks_mut(ranks.len()).enumerate().try_for_each(|(row, radii)| {
        for (radius, &rank) in radii.iter_mut().zip(&ranks) {
            *radius = encode_radius(segment, Row::at(row), segment.radius(Row::at(row), rank)?)?;
        }
        Ok::<(), Error>(())
    })?;
    cells_in_memory(segment, &[partition], &radii)
}
