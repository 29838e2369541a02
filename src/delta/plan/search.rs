//! Surveys one row against the candidates that the graph gives: the nearest rows that HNSW finds, and
//! those in their reverse lists. The first hold the hubs, and the second the rows that nobody lists.

use std::cell::Cell;

use super::scan;
use super::survey::{Survey, Surveying};
use crate::delta::View;
use crate::distance::Space;
use crate::error::Result;
use crate::query::{Ballot, Effort, Proxies};
use crate::row::Row;

/// One thread's working memory.
#[derive(Default)]
pub(super) struct Search {
    pub(super) proxies: Proxies,
    ballot: Ballot,
}

thread_local! {
    static SEARCH: Cell<Option<Box<Search>>> = const { Cell::new(None) };
}

/// How many live rows the search for proxies must find.
pub(super) fn wanted(view: &View, effort: Effort) -> usize {
    effort.beam_width().max(view.segment.settings.max_k)
}

impl Search {
    pub(super) fn with<T>(work: impl FnOnce(&mut Search) -> T) -> T {
        crate::scratch::lend(&SEARCH, work)
    }

    /// If `searched` is given, the beam has just searched for `row` at that width. `also` are
    /// candidates whatever the search finds.
    pub(super) fn survey(
        &mut self,
        view: &View,
        (row, first_new): (Row, Row),
        (effort, searched): (Effort, Option<usize>),
        also: impl Iterator<Item = Row>,
    ) -> Result<Survey> {
        let (point, wanted) = (view.point(row)?, wanted(view, effort));
        let nearest = match searched {
            Some(width) => {
                self.proxies.keep_live((view, view), &point, (wanted, width), Row::NONE)?
            }
            None => self.proxies.find((view, view), &point, wanted, Row::NONE)?,
        };
        if let Some(nearest) = nearest.filter(|nearest| nearest.len() >= wanted) {
            self.ballot.gather((view, view.rows()), nearest, effort)?;
            also.for_each(|other| self.ballot.elect(other));
            let survey = among(view, (row, first_new), self.ballot.candidates())?;
            if survey.nearest.len() >= view.head() {
                return Ok(survey);
            }
        }
        // The search was cut off from most of the graph, or found little but deleted rows.
        Ok(scan::survey(view, &[row], first_new)?.swap_remove(0))
    }
}

/// Surveys `row` against the live ones of `candidates`, which are all different.
pub(super) fn among(
    view: &View,
    (row, first_new): (Row, Row),
    candidates: &[Row],
) -> Result<Survey> {
    let mut surveying = Surveying::new(view, row, first_new)?;
    let (point, live) =
        (surveying.point, candidates.iter().copied().filter(|&other| view.is_live(other)));
    point.estimate_each(
        view,
        live,
        |other| view.prefetch_horizon(other),
        |other, estimate| surveying.offer(other, estimate),
    )?;
    surveying.finish()
}
