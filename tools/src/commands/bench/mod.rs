//! `hrnn bench`: measures the recall and the speed of a store's queries, at each of several
//! settings.
//!
//! Every query runs three times for each setting: to score it, to time it and to time its stages.

mod baselines;
mod measure;
mod report;
mod truth;

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use hrnn::{Query, Snapshot, Store};
use measure::{Setting, ask_each, measure, micros, time_batch};
use report::{Batch, Report};
pub(super) use truth::Truth;

use crate::input::{INPUT_HELP, Matrix, ReadFlags, Request};
use crate::output::{Bar, json_line, stdout};

const RECALLS: [f64; 7] = [0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999];
const PROXIES: [usize; 4] = [8, 16, 32, 64];
const RANK_LIMITS: [usize; 2] = [50, 100];

/// Measure recall, precision and speed over a sweep of settings, beside batches and baselines
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn bench corpus.hrnn held-out.npy -k 10")]
pub(crate) struct Bench {
    /// The store's directory
    store: PathBuf,
    #[arg(required = true, help = INPUT_HELP)]
    queries: Vec<PathBuf>,
    /// How many nearest neighbours each stored vector counts
    #[arg(short, value_name = "N")]
    k: usize,
    /// The true answers. Without it they are found by exact queries
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadFlags,
    /// Sweep these recall targets
    #[arg(
        long,
        value_name = "R,...",
        value_delimiter = ',',
        help_heading = "Instead of the whole sweep"
    )]
    recall: Vec<f64>,
    /// Sweep these numbers of proxies
    #[arg(
        long,
        value_name = "N,...",
        value_delimiter = ',',
        help_heading = "Instead of the whole sweep"
    )]
    proxies: Vec<usize>,
    /// Sweep these rank limits
    #[arg(
        long,
        value_name = "N,...",
        value_delimiter = ',',
        help_heading = "Instead of the whole sweep"
    )]
    rank_limit: Vec<usize>,
}

impl Bench {
    pub(super) fn run(self) -> Result<()> {
        let start = Instant::now();
        let snapshot = Store::open(&self.store)?.snapshot();
        let open_ms = start.elapsed().as_secs_f64() * 1e3;
        let info = snapshot.info();
        let queries = Request::queries(&self.reading, &snapshot).read(&self.queries)?;
        let count = queries.len();
        ensure!(count > 0, "{} holds no queries", queries.name);
        let sweep = self.sweep(info.list_size);
        for setting in &sweep {
            snapshot
                .query_batch(&queries.part(0..0)?, &setting.query(self.k))
                .map_err(queries.locate_error())?;
        }
        let first = &ask_each(&queries, &Query::new(self.k))[0];
        let start = Instant::now();
        snapshot.query(first.vector, &first.query)?;
        let mut report = Report {
            vectors: info.vectors,
            audience: info.audience,
            queries: count,
            k: self.k,
            kernels: info.kernels,
            open_ms,
            first_query_ms: micros(start.elapsed()) / 1e3,
            ..Report::default()
        };
        self.measure_all(&snapshot, &queries, &sweep, &mut report)?;
        let mut out = stdout();
        if self.json {
            json_line(&mut out, &report)?
        } else {
            report.print(&mut out)?
        }
        Ok(out.flush()?)
    }

    fn measure_all(
        &self,
        snapshot: &Snapshot,
        queries: &Matrix,
        sweep: &[Setting],
        report: &mut Report,
    ) -> Result<()> {
        let (bar, k) = (Bar::new(), self.k);
        let truth = match &self.truth {
            Some(path) => Truth::read(path, queries.len())?,
            None => Truth::compute(snapshot, queries, k, &bar)?,
        };
        for (done, &setting) in sweep.iter().enumerate() {
            bar.show("measuring", done, sweep.len());
            report.settings.push(measure(snapshot, queries, &truth, k, setting)?);
        }
        if self.is_whole() {
            bar.show("measuring batches", 0, 1);
            let all = rayon::current_num_threads();
            for (exact, threads) in [(false, 1), (false, all), (true, all)] {
                let query = if exact { Query::new(k).exact() } else { Query::new(k) };
                let queries_per_second = time_batch(snapshot, queries, &query, threads)?;
                report.batches.push(Batch { exact, threads, queries_per_second });
            }
            bar.show("measuring baselines", 0, 1);
            report.baselines = baselines::measure(snapshot, queries, &truth, k)?;
        }
        Ok(())
    }

    fn is_whole(&self) -> bool {
        self.recall.is_empty() && self.proxies.is_empty() && self.rank_limit.is_empty()
    }

    fn sweep(&self, list_size: usize) -> Vec<Setting> {
        let recalls = if self.is_whole() { &RECALLS[..] } else { &self.recall };
        let target = |&recall| Setting { target: Some(recall), ..Setting::default() };
        let mut sweep: Vec<Setting> = recalls.iter().map(target).collect();
        if self.is_whole() || !self.proxies.is_empty() || !self.rank_limit.is_empty() {
            let usual: Vec<usize> = RANK_LIMITS
                .into_iter()
                .filter(|&rank| rank < list_size)
                .chain([list_size])
                .collect();
            for &rank in if self.rank_limit.is_empty() { &usual } else { &self.rank_limit } {
                for &proxies in if self.proxies.is_empty() { &PROXIES[..] } else { &self.proxies } {
                    sweep.push(Setting {
                        target: None,
                        proxies: Some(proxies),
                        rank_limit: Some(rank),
                    });
                }
            }
        }
        sweep
    }
}
