//! Surveys rows against every live one of the other set, as a matrix product. It misses nothing, and for many rows at
//! once in a store of moderate size it is also cheaper than searching for each.

use rayon::prelude::*;

use super::survey::{Insertion, Survey, Surveying, others};
use crate::delta::View;
use crate::distance::{Key, LANES, Panel, Space};
use crate::error::Result;
use crate::query::Index;
use crate::row::Row;
use crate::set::Set;

/// A search for one row costs about as much as this many pairs in a panel.
const PAIRS_A_SEARCH: usize = 250_000;

/// A guess is the distance to the row of this rank in the sample. It falls short about once in
/// 5,000 times.
const SAMPLED_RANK: usize = 16;
const LEAST_STRIDE: usize = 8;

/// Whether a scan of `set` for `rows` rows is cheaper than that many searches.
pub(super) fn is_cheaper(view: &View, set: Set, rows: usize) -> bool {
    rows.next_multiple_of(LANES) * view.live_count(set) <= rows * PAIRS_A_SEARCH
}

/// In an `insertion`, older rows gain those of `rows` that lie inside their horizons.
pub(super) fn survey(
    view: &View,
    rows: &[Row],
    insertion: Option<Insertion<'_>>,
) -> Result<Vec<Survey>> {
    let even = rows.len().div_ceil(rows.len().div_ceil(LANES).max(1)).max(1);
    let panels = rows.par_chunks(even).map(|rows| {
        if !view.is_in(Set::Members, rows[0]) {
            return survey_panel(view, (rows, &[f64::NEG_INFINITY; LANES]), insertion);
        }
        let guesses = guess_reaches(view, rows)?;
        let mut surveys = survey_panel(view, (rows, &guesses), insertion)?;
        // A guess was wide enough if the whole head lies within it.
        let is_short = |&i: &usize| {
            let last =
                surveys[i].nearest().get(view.head() - 1).map_or(Key::INFINITE, |last| last.key());
            guesses[i].is_finite() && last >= Key::new(guesses[i])
        };
        let (short, again): (Vec<usize>, Vec<Row>) =
            (0..rows.len()).filter(is_short).map(|i| (i, rows[i])).unzip();
        if !short.is_empty() {
            let redone = survey_panel(view, (&again, &[f64::INFINITY; LANES]), insertion)?;
            short.into_iter().zip(redone).for_each(|(i, survey)| surveys[i] = survey);
        }
        Ok(surveys)
    });
    Ok(panels.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// For each row, a distance within which about three times its head lies, from a sample.
/// Without one, a list would take in thousands of far rows before it had narrowed.
fn guess_reaches(view: &View, rows: &[Row]) -> Result<Vec<f64>> {
    let sample: Vec<Row> = view
        .live_rows(Set::Items)
        .step_by((3 * view.head()).div_ceil(SAMPLED_RANK).max(LEAST_STRIDE))
        .collect();
    let mut nearest = vec![[f64::INFINITY; SAMPLED_RANK]; rows.len()];
    let mut panel = Panel::new(rows.iter().map(|&row| view.point(row)).collect::<Result<_>>()?);
    panel.scan(
        view,
        &sample,
        |_| Ok(None),
        |panel, lane, estimate| {
            let distance =
                if estimate.is_coarse() { estimate.ceiling() } else { estimate.distance };
            let nearest = &mut nearest[lane];
            if distance < nearest[SAMPLED_RANK - 1] {
                let place = nearest.partition_point(|&other| other <= distance);
                nearest[place..].rotate_right(1);
                nearest[place] = distance;
                panel.set_reach(lane, nearest[SAMPLED_RANK - 1]);
            }
            Ok(())
        },
    )?;
    Ok(nearest.iter().map(|nearest| nearest[SAMPLED_RANK - 1]).collect())
}

fn survey_panel(
    view: &View,
    (rows, reaches): (&[Row], &[f64]),
    insertion: Option<Insertion<'_>>,
) -> Result<Vec<Survey>> {
    let mut lanes =
        rows.iter().map(|&row| Surveying::new(view, row, insertion)).collect::<Result<Vec<_>>>()?;
    let mut panel = Panel::new(lanes.iter().map(|lane| lane.point).collect());
    for (lane, (surveying, &reach)) in lanes.iter_mut().zip(reaches).enumerate() {
        surveying.reach = reach;
        panel.set_reach(lane, reach);
    }
    let horizon = |row| Insertion::reach(insertion, view, row);
    panel.scan_all(
        view,
        view.live_rows(others(view, rows[0])),
        horizon,
        |panel, lane, estimate| {
            let reach = lanes[lane].reach;
            lanes[lane].offer(estimate)?;
            if lanes[lane].reach < reach {
                panel.set_reach(lane, lanes[lane].reach);
            }
            Ok(())
        },
    )?;
    lanes.into_par_iter().map(Surveying::finish).collect()
}
