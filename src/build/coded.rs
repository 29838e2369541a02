//! The input of a build: the caller's vectors, with their codes, in the order of their rows.

use rayon::prelude::*;

use crate::distance::{Code, CodeLine, CodeStats, Kernels, Metric, Quantizer, Space, prefetch};
use crate::error::Result;
use crate::graph::neighbourly_order;
use crate::progress::Observer;
use crate::row::Row;
use crate::vectors::Vectors;

pub(crate) struct Coded<'a> {
    pub(crate) input: &'a Vectors<'a>,
    /// For each row, its position in the input. The vectors themselves are not moved.
    pub(crate) positions: Vec<u32>,
    quantizer: Quantizer,
    pub(crate) codes: Vec<CodeLine>,
    pub(crate) stats: Vec<CodeStats>,
}

impl<'a> Coded<'a> {
    pub(crate) fn new(
        input: &'a Vectors<'a>,
        metric: Metric,
        observer: &Observer,
    ) -> Result<Coded<'a>> {
        let stage = observer.stage("encoding vectors", 2)?;
        let kernels = Kernels::selected()?;
        let quantizer =
            Quantizer::fit(kernels, metric, (input.len(), input.dimension), |i| input.vector(i));
        let lines = quantizer.lines();
        let mut codes = vec![CodeLine([0; 64]); input.len() * lines];
        let encode = |codes: &mut [CodeLine],
                      position: &(dyn Fn(usize) -> usize + Sync)|
         -> Vec<CodeStats> {
            let slots = codes.par_chunks_mut(lines).enumerate();
            slots.map(|(row, code)| quantizer.encode(input.vector(position(row)), code)).collect()
        };
        encode(&mut codes, &|row| row);
        let positions = neighbourly_order(kernels, &codes, lines);
        stage.advance(1)?;
        // Encoding again is about as fast as moving the codes, and needs no second copy of them.
        let stats = encode(&mut codes, &|row| positions[row] as usize);
        stage.advance(1)?;
        Ok(Coded { input, positions, quantizer, codes, stats })
    }

    #[inline]
    fn lines(&self, row: Row) -> &[CodeLine] {
        let lines = self.quantizer.lines();
        &self.codes[row.index() * lines..][..lines]
    }
}

impl Space for Coded<'_> {
    #[inline]
    fn quantizer(&self) -> &Quantizer {
        &self.quantizer
    }

    fn rows(&self) -> usize {
        self.positions.len()
    }

    #[inline]
    fn vector(&self, row: Row) -> Result<&[f32]> {
        Ok(self.input.vector(self.positions[row.index()] as usize))
    }

    #[inline]
    fn code(&self, row: Row) -> Result<Code<'_>> {
        Ok(Code { lines: self.lines(row), stats: self.stats[row.index()] })
    }

    #[inline]
    fn prefetch_code(&self, row: Row) {
        prefetch(self.lines(row));
        prefetch(&self.stats[row.index()..][..1]);
    }
}
