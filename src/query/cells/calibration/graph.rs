//! Finds the queries for which the graph is both faster than the cells and shown to be safe.
//!
//! The number of blocks that a query would test is known after one pass over the centroids. It is
//! the cost of the cells, and it is unusually high for the queries that the graph fails on. So the
//! graph is admitted for a range of that number, and only if trials of every kind within the range
//! reach the recall on it.

use rayon::prelude::*;

use super::Setting;
use super::kinds::{Kind, Recipe, Trial, trials};
use super::truth::{Oracle, Truth};
use crate::cells::Codebook;
use crate::distance::{LANES, Point};
use crate::error::Result;
use crate::progress::Observer;
use crate::query::calibration::Score;
use crate::query::cells::CellSearch;
use crate::query::{Calibration, Direction, GraphSearch, Index};
use crate::set::Set;

/// The ordinary trials that the cells' cost is taken from.
const COST_TRIALS: usize = 24;

/// One in this many trials runs first.
const PILOT_SHARE: usize = 16;

/// The range ends at this many times the blocks of an ordinary query.
const MOST_FACTOR: f64 = 2.0;

/// The graph gets this many times the patience that it needs for ordinary queries.
const PATIENCE_FACTOR: f32 = 1.5;

/// Gives each reverse setting its range, if it has one.
pub(super) fn admit(
    index: &impl Index,
    codebook: &Codebook,
    of_graph: &Calibration,
    settings: &mut [Setting],
    observer: &Observer,
) -> Result<()> {
    let reverse =
        settings.par_iter_mut().filter(|setting| setting.direction == Direction::Reverse as u32);
    reverse.try_for_each(|setting| propose(index, codebook, of_graph, setting))?;
    withdraw_unsafe(index, codebook, settings, observer)
}

/// Removes the range of each setting under which the graph misses the recall for any kind of trial.
fn withdraw_unsafe(
    index: &impl Index,
    codebook: &Codebook,
    settings: &mut [Setting],
    observer: &Observer,
) -> Result<()> {
    let mut proposed: Vec<(&mut Setting, [Score; Kind::ALL.len()])> = settings
        .iter_mut()
        .filter(|setting| setting.patience > 0.0)
        .map(|setting| (setting, Default::default()))
        .collect();
    if proposed.is_empty() {
        return Ok(());
    }
    let (count, oracle) = (trials(index.rows()), Oracle::new(index, codebook)?);
    let stage = observer.stage("comparing the routes", count)?;
    // Most settings fail, and the first few trials show that.
    for numbers in [0..count / PILOT_SHARE, count / PILOT_SHARE..count] {
        let of_number = |number| {
            Kind::of(index.split(), Set::Items).map(move |kind| Recipe {
                set: Set::Items,
                kind,
                number,
                first: None,
            })
        };
        let recipes: Vec<Recipe> =
            numbers.clone().flat_map(of_number).filter(|_| !proposed.is_empty()).collect();
        let settings: Vec<Setting> = proposed.iter().map(|pair| *pair.0).collect();
        let run = |(search, graph_search): &mut (CellSearch, GraphSearch), recipes: &[Recipe]| {
            let trials = Trial::all(index, recipes)?;
            stage.advance(0)?;
            let score = |(trial, truth): (&Trial, Truth)| {
                Ok((
                    trial.recipe.kind,
                    score(index, codebook, &settings, search, graph_search, trial, &truth)?,
                ))
            };
            trials.iter().zip(oracle.answer(&trials, false)?).map(score).collect()
        };
        let scores: Vec<Vec<(Kind, Vec<Score>)>> =
            recipes.par_chunks(LANES).map_init(Default::default, run).collect::<Result<_>>()?;
        for (kind, scores) in scores.into_iter().flatten() {
            for ((_, totals), score) in proposed.iter_mut().zip(scores) {
                totals[kind as usize] = totals[kind as usize].plus(score);
            }
        }
        proposed.retain_mut(|(setting, totals)| {
            let recall = f64::from(setting.recall);
            let is_safe = totals.iter().all(|score| score.reaches(recall))
                && (numbers.end < count
                    || totals[Kind::Ordinary as usize].assured_recall() >= recall);
            if !is_safe {
                (setting.patience, setting.least_blocks, setting.most_blocks) = (0.0, 0, 0);
            }
            is_safe
        });
        stage.advance(numbers.len())?;
    }
    Ok(())
}

/// Gives `setting` a range if the graph is faster for ordinary queries. Costs are in rough
/// nanoseconds.
fn propose(
    index: &impl Index,
    codebook: &Codebook,
    of_graph: &Calibration,
    setting: &mut Setting,
) -> Result<()> {
    let (k, recall) = (setting.k as usize, f64::from(setting.recall));
    let Some(point) = of_graph.first_reaching(Direction::Reverse, k, recall) else {
        return Ok(());
    };
    let (groups, breadth) = (index.groups(codebook.column(k))?, setting.breadth(recall));
    let (mut search, lines) = (CellSearch::default(), index.quantizer().lines() as f64);
    let (mut chosen, mut cost, mut code) = (0.0, 0.0, Vec::new());
    let ordinary = |number| Recipe { set: Set::Items, kind: Kind::Ordinary, number, first: None };
    for trial in Trial::all(index, &(0..COST_TRIALS).map(ordinary).collect::<Vec<_>>())? {
        let point = Point::encode(index.quantizer(), &trial.vector, &mut code);
        if search.locate(index, Set::Members, &point, breadth)? {
            chosen += search.choose(index, &groups, breadth)? as f64;
            for &row in search.reverse(index, &groups, k)? {
                let is_coarse = point.estimate(index, row)?.is_coarse();
                cost += 15.0 + lines * if is_coarse { 25.0 } else { 5.0 };
            }
            cost += search.blocks as f64 * (12.0 + 1.5 * codebook.lines() as f64);
        }
    }
    let by_graph = f64::from(PATIENCE_FACTOR * point.candidates()) * (88.0 + 10.0 * lines);
    if by_graph * (COST_TRIALS as f64) < cost {
        setting.patience = PATIENCE_FACTOR * point.patience();
        setting.least_blocks = (by_graph * chosen / cost).ceil() as u32;
        setting.most_blocks = (MOST_FACTOR * chosen / COST_TRIALS as f64).ceil() as u32;
    }
    Ok(())
}

/// The graph's recall under each of `settings`. It is empty where the trial would take the cells.
fn score(
    index: &impl Index,
    codebook: &Codebook,
    settings: &[Setting],
    search: &mut CellSearch,
    graph_search: &mut GraphSearch,
    trial: &Trial,
    truth: &Truth,
) -> Result<Vec<Score>> {
    let mut scores = vec![Score::default(); settings.len()];
    if search.place(index, Set::Members, &trial.vector)?.is_none() {
        return Ok(scores);
    }
    let mut waiting = Vec::new();
    for (i, setting) in settings.iter().enumerate() {
        let groups = index.groups(codebook.column(setting.k as usize))?;
        let chosen = search.choose(index, &groups, setting.breadth(setting.recall.into()))?;
        waiting.extend(setting.prefers_graph(chosen).then_some(i));
    }
    let mut code = Vec::new();
    let point = Point::encode(index.quantizer(), &trial.vector, &mut code);
    graph_search.start(index, &point)?;
    // A search with more patience only goes on where one with less stopped.
    while !waiting.is_empty() {
        let Some(needed) = graph_search.round(index, &point)? else { break };
        let is_unreliable = graph_search.is_unreliable(index)?;
        for i in
            waiting.extract_if(.., |i| settings[*i].patience < needed).filter(|_| !is_unreliable)
        {
            let answers = || truth.reverse_at(codebook.column(settings[i].k as usize));
            scores[i] = Score::of(
                answers().filter(|&row| graph_search.has_measured(row)).count(),
                answers().len(),
            );
        }
    }
    Ok(scores)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cells::Cells;
    use crate::disk::Map;
    use crate::query::cells::still_holds;
    use crate::query::{Origin, Plan, Query, Searcher};
    use crate::segment::Segment;
    use crate::{PackOptions, Vectors};

    const DIMENSION: usize = 12;

    fn segment(rows: usize) -> Segment {
        let (directory, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
        let values: Vec<f32> = (0..rows * DIMENSION).map(|_| random.f32()).collect();
        let vectors = Vectors::new(&values, DIMENSION).unwrap();
        crate::pack(&directory, &vectors, &PackOptions::new().max_k(10)).unwrap();
        let path = directory.path().join("segment-000001");
        Segment::open(Map::copy_of(&std::fs::read(&path).unwrap(), None), &path).unwrap()
    }

    #[test]
    fn an_earlier_calibration_holds_unless_it_skips_too_much_or_takes_the_graph() {
        let segment = segment(16_000);
        let holds = |change: fn(&mut Setting)| {
            let mut earlier = segment.calibrations().of_cells.clone();
            earlier.0.iter_mut().for_each(|setting| setting.patience = 0.0);
            earlier.0.iter_mut().for_each(change);
            still_holds(&segment, &earlier, &[], &Observer::default()).unwrap()
        };
        assert!(holds(|_| ()));
        assert!(!holds(|setting| (setting.alpha, setting.gamma) = (0.9, -0.25)));
        assert!(!holds(|setting| setting.patience = 1.0));
    }

    #[test]
    fn the_graph_keeps_a_range_only_where_it_is_safe_and_takes_only_the_queries_in_it() {
        let segment = segment(6000);
        let (codebook, of_graph) = (segment.codebook().unwrap(), segment.calibrations().of_graph);
        let usual = of_graph.patience(Direction::Reverse, 10, 0.99).unwrap();
        let setting = |patience| Setting {
            k: 10,
            recall: 0.9,
            gamma: 1.0,
            patience,
            most_blocks: u32::MAX,
            ..bytemuck::Zeroable::zeroed()
        };
        // The patience that serves ordinary queries misses a fifth of the answers to blends.
        let mut settings = [setting(3.0 * usual), setting(usual)];
        withdraw_unsafe(&segment, codebook, &mut settings, &Observer::default()).unwrap();
        assert_eq!(settings.map(|setting| setting.prefers_graph(5)), [true, false]);

        let (query, vector) = (Query::new(10), [0.4; DIMENSION]);
        let run = |least_blocks, most_blocks| {
            let mut request = query.request(&segment, Direction::Reverse, None).unwrap();
            let setting = Setting { least_blocks, most_blocks, ..settings[0] };
            request.plan = Plan::Cells { breadth: setting.breadth(0.999), or_graph: Some(setting) };
            let mut searcher = Searcher::default();
            let (hits, profile) =
                searcher.search(&segment, Origin::Vector(&vector), &request).unwrap();
            let mut rows: Vec<_> = hits.iter().map(|hit| hit.row).collect();
            rows.sort_unstable();
            (rows, profile.took_graph, (profile.screened / crate::distance::BLOCK_ROWS) as u32)
        };
        let (rows, took_graph, blocks) = run(0, 0);
        assert!(!rows.is_empty() && !took_graph);
        assert_eq!(run(blocks, blocks + 1), (rows.clone(), true, 0));
        assert_eq!(run(0, blocks), (rows.clone(), false, blocks));
        assert_eq!(run(blocks + 1, u32::MAX), (rows, false, blocks));
    }
}
