//! `hrnn bench`

mod measure;
mod truth;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use hrnn::{Query, Store, Vectors};
use measure::{Measured, measure};
use serde_json::json;
pub(super) use truth::Truth;

use crate::input::{Matrix, blame};
use crate::output::{Bar, counted, json_line, stdout};

const RECALLS: [f64; 7] = [0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999];
const PROXIES: [usize; 4] = [8, 16, 32, 64];
const RANK_LIMITS: [usize; 2] = [50, 150];

/// Measure recall, precision and speed over a sweep of settings, one query at a time on one thread
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn bench corpus.hrnn held-out.npy -k 10")]
pub(crate) struct Bench {
    /// The store's directory
    store: PathBuf,
    /// The queries, as .fbin, .fvecs or .npy
    queries: PathBuf,
    /// How many nearest neighbours each stored vector counts
    #[arg(short, value_name = "N")]
    k: usize,
    /// The true answers. Without it they are found by exact queries
    #[arg(long, value_name = "FILE")]
    truth: Option<PathBuf>,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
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
        let (info, queries) = (snapshot.info(), Matrix::read(&self.queries)?);
        let count = queries.rows().len();
        ensure!(count > 0, "{} holds no queries", self.queries.display());
        let sweep = self.sweep(info.list_size);
        for (_, query) in &sweep {
            snapshot
                .query_batch(&Vectors::new(&[], queries.dimension)?, query)
                .map_err(blame(&self.queries))?;
        }
        queries.vectors()?.check(info.metric).map_err(blame(&self.queries))?;
        let bar = Bar::new();
        let truth = match &self.truth {
            Some(path) => Truth::read(path, count)?,
            None => Truth::compute(&snapshot, &queries, self.k, &bar)?,
        };
        let mut rows = Vec::new();
        for (target, query) in &sweep {
            bar.show("measuring", rows.len(), sweep.len());
            rows.push(measure(&snapshot, (&queries, &truth), query, *target)?);
        }
        drop(bar);
        let mut out = stdout();
        if self.json {
            let report = json!({
                "vectors": info.vectors, "queries": count, "k": self.k, "kernels": info.kernels,
                "open_ms": open_ms, "settings": rows,
            });
            json_line(&mut out, &report)?;
        } else {
            let vectors = counted(info.vectors, "vector");
            writeln!(
                out,
                "{vectors}, opened in {open_ms:.2} ms; {count} queries, k = {}, {} kernels",
                self.k, info.kernels
            )?;
            print(&mut out, &rows)?;
        }
        Ok(out.flush()?)
    }

    /// Each query to measure, with its recall target if it has one.
    fn sweep(&self, list_size: usize) -> Vec<(Option<f64>, Query)> {
        let is_by_hand = !self.proxies.is_empty() || !self.rank_limit.is_empty();
        let is_whole = self.recall.is_empty() && !is_by_hand;
        let recalls = if is_whole { &RECALLS[..] } else { &self.recall };
        let mut sweep: Vec<_> =
            recalls.iter().map(|&r| (Some(r), Query::new(self.k).recall(r))).collect();
        if is_whole || is_by_hand {
            let usual: Vec<usize> = RANK_LIMITS
                .into_iter()
                .filter(|&rank| rank < list_size)
                .chain([list_size])
                .collect();
            for &rank_limit in if self.rank_limit.is_empty() { &usual } else { &self.rank_limit } {
                for &proxies in if self.proxies.is_empty() { &PROXIES[..] } else { &self.proxies } {
                    sweep.push((None, Query::new(self.k).proxies(proxies).rank_limit(rank_limit)));
                }
            }
        }
        sweep
    }
}

fn print(out: &mut impl Write, rows: &[Measured]) -> io::Result<()> {
    writeln!(out, "\n{:>69} {:>36}", "latency, µs", "mean µs in each stage")?;
    writeln!(
        out,
        "target proxies  rank  recall precision  queries/s       p50       p99  \
         proxies    lists    codes  vectors  candidates"
    )?;
    for row in rows {
        let target = row.target.map_or("-".to_owned(), |target| target.to_string());
        let (proxies, rank) = match row.proxies {
            0 => ("scan".to_owned(), "-".to_owned()),
            proxies => (proxies.to_string(), row.rank_limit.to_string()),
        };
        write!(
            out,
            "{target:>6} {proxies:>7} {rank:>5} {:>7.4} {:>9.4}",
            row.recall, row.precision
        )?;
        write!(out, " {:>10.0} {:>9.1} {:>9.1}", row.queries_per_second, row.p50_us, row.p99_us)?;
        for stage_us in [row.proxies_us, row.lists_us, row.codes_us, row.vectors_us] {
            write!(out, " {stage_us:>8.1}")?;
        }
        writeln!(out, " {:>11.0}", row.candidates)?;
    }
    Ok(())
}
