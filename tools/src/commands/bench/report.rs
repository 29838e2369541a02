//! The figures of one run, as they are printed.

use std::io::{self, Write};

use serde::Serialize;

use super::baselines::Baseline;
use super::measure::{Measured, Timed};
use crate::commands::set::contents;
use crate::output::counted;

#[derive(Default, Serialize)]
pub(super) struct Report {
    pub(super) vectors: usize,
    pub(super) audience: Option<usize>,
    pub(super) queries: usize,
    pub(super) k: usize,
    pub(super) kernels: &'static str,
    pub(super) open_ms: f64,
    pub(super) first_query_ms: f64,
    pub(super) settings: Vec<Measured>,
    pub(super) batches: Vec<Batch>,
    pub(super) baselines: Vec<Baseline>,
}

#[derive(Serialize)]
pub(super) struct Batch {
    pub(super) exact: bool,
    pub(super) threads: usize,
    pub(super) queries_per_second: f64,
}

impl Report {
    pub(super) fn print(&self, out: &mut impl Write) -> io::Result<()> {
        let Report { queries, k, kernels, open_ms, first_query_ms, .. } = self;
        let vectors = contents(self.vectors, self.audience);
        writeln!(out, "{vectors}, {queries} queries, k = {k}, {kernels} kernels")?;
        writeln!(
            out,
            "opened in {open_ms:.2} ms, and the first query took {first_query_ms:.2} ms"
        )?;
        writeln!(out, "\n{:>75} {:>49}", "latency, µs", "mean µs in each stage")?;
        writeln!(
            out,
            "one at a time, one thread   recall precision  queries/s       p50       p99  \
             centroids     lists    blocks     codes     radii   screened  candidates  scanned"
        )?;
        for row in &self.settings {
            let name = match (row.setting.target, row.setting.proxies.zip(row.setting.rank_limit)) {
                (_, Some((proxies, rank))) => format!("{proxies} proxies, rank {rank}"),
                (target, None) => format!("recall {}", target.unwrap_or_default()),
            };
            write_timed(out, &name, &row.timed)?;
            for stage_us in
                [row.centroids_us, row.lists_us, row.blocks_us, row.codes_us, row.vectors_us]
            {
                write!(out, " {stage_us:>9.1}")?;
            }
            write!(out, " {:>10.0} {:>11.0}", row.screened, row.candidates)?;
            writeln!(out, " {:>7.1}%", 100.0 * row.scanned)?;
        }
        for Baseline { name, timed } in &self.baselines {
            write_timed(out, name, timed)?;
            writeln!(out)?;
        }
        for (i, Batch { exact, threads, queries_per_second }) in self.batches.iter().enumerate() {
            let (gap, aim) =
                (if i == 0 { "\n" } else { "" }, if *exact { "exact" } else { "recall 0.99" });
            let threads = counted(*threads, "thread");
            writeln!(
                out,
                "{gap}in one batch, {aim}, {threads}: {queries_per_second:.0} queries/s"
            )?;
        }
        Ok(())
    }
}

fn write_timed(out: &mut impl Write, name: &str, timed: &Timed) -> io::Result<()> {
    let Timed { recall, precision, queries_per_second, p50_us, p99_us } = timed;
    write!(out, "{name:<26} {recall:>7.4} {precision:>9.4} {queries_per_second:>10.0}")?;
    write!(out, " {p50_us:>9.1} {p99_us:>9.1}")
}
