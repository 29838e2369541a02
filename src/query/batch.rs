//! Answers several reverse queries through the cells, in one pass over the blocks where that pays.
//!
//! Each query gets the same answers as it would alone. One that the cells cannot serve falls back
//! to a scan by itself.

use std::cell::Cell;

use super::cells::Breadth;
use super::cells::together::{self, Participant, TOGETHER};
use super::profile::Stopwatch;
use super::request::QueryPoint;
use super::search::Stages;
use super::{Hit, Index, Profile, Request};
use crate::distance::{CodeLine, Point};
use crate::error::Result;
use crate::set::Set;

/// The working memory of each query.
#[derive(Default)]
struct Scratch {
    codes: [Vec<CodeLine>; TOGETHER],
    stages: [Stages; TOGETHER],
}

thread_local! {
    static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) };
}

/// Gives `finish` the hits of each of `vectors`, of which there are at most [`TOGETHER`].
pub(crate) fn search_together<T>(
    index: &impl Index,
    vectors: &[&[f32]],
    request: &Request<'_>,
    breadth: Breadth,
    finish: impl Fn(&[Hit], &Profile) -> Result<T>,
) -> Result<Vec<T>> {
    crate::scratch::lend(&SCRATCH, |Scratch { codes, stages }| {
        let encode = |(vector, code)| Point::encode(index.quantizer(), vector, code);
        let queries: Vec<Point<'_>> = vectors.iter().copied().zip(codes).map(encode).collect();
        let groups =
            index.codebook().map(|book| index.groups(book.column(request.k))).transpose()?;
        let (mut located, mut blocks) = ([false; TOGETHER], 0);
        for ((stages, query), is_located) in stages.iter_mut().zip(&queries).zip(&mut located) {
            stages.graph_search.watch = Stopwatch::new(false);
            stages.test.survivors.clear();
            *is_located = stages.cells.locate(index, Set::Members, query, breadth)?;
            if let Some(groups) = groups.as_ref().filter(|_| *is_located) {
                blocks += stages.cells.choose(index, groups, breadth)?;
            }
        }
        let shared = groups.as_ref().filter(|groups| together::pays(*groups, blocks));
        if let Some(groups) = shared {
            let by_cells = stages.iter_mut().zip(&queries).zip(located).filter(|pair| pair.1);
            let mut participants: Vec<Participant<'_>> = by_cells
                .map(|((stages, query), _)| Participant {
                    search: &stages.cells,
                    query,
                    found: &mut stages.test.survivors,
                })
                .collect();
            together::screen(index, groups, request.k, &mut participants)?;
        }
        let mut results = Vec::with_capacity(queries.len());
        for ((stages, query), is_located) in stages.iter_mut().zip(&queries).zip(located) {
            if let Some(groups) = groups.as_ref().filter(|_| is_located && shared.is_none()) {
                stages.screen_alone(index, groups, query, request.k)?;
            }
            if !(is_located && stages.finish_cells(index, QueryPoint::new(query), request)?) {
                stages.scan(index, QueryPoint::new(query), request)?;
            }
            results.push(finish(&stages.test.hits, &stages.graph_search.watch.profile)?);
        }
        Ok(results)
    })
}
