//! `hrnn query`

use std::path::PathBuf;

use anyhow::Result;
use hrnn::{Store, Vectors};

use crate::input::{Matrix, blame};
use crate::output::{AnswerWriter, Bar, Format, stdout};

/// The queries that each thread answers between two writes.
const QUERIES_A_THREAD: usize = 256;

/// Find the stored vectors that would count each query among their k nearest
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn query corpus.hrnn new.npy -k 10 --format jsonl")]
pub(crate) struct Query {
    /// The store's directory
    store: PathBuf,
    /// The queries, as .fbin, .fvecs or .npy
    queries: PathBuf,
    /// How many nearest neighbours each stored vector counts
    #[arg(short, value_name = "N")]
    k: usize,
    /// The share of the true answers to find [default: 0.99]
    #[arg(long, value_name = "R", conflicts_with_all = ["exact", "proxies", "rank_limit"])]
    recall: Option<f64>,
    /// Give exactly what brute force gives
    #[arg(long, conflicts_with_all = ["proxies", "rank_limit"])]
    exact: bool,
    /// Read the reverse lists of this many vectors near each query
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    proxies: Option<usize>,
    /// Read those lists up to this rank
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    rank_limit: Option<usize>,
    /// How to print the answers
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Query {
    pub(super) fn run(self) -> Result<()> {
        let snapshot = Store::open(&self.store)?.snapshot();
        let matrix = Matrix::read(&self.queries)?;
        let query = self.query();
        // Bad settings and bad rows are refused before the first line is written.
        snapshot
            .query_batch(&Vectors::new(&[], matrix.dimension)?, &query)
            .map_err(blame(&self.queries))?;
        matrix.vectors()?.check(snapshot.metric()).map_err(blame(&self.queries))?;
        let mut writer = AnswerWriter::new(stdout(), self.format, snapshot.info().labels > 0)?;
        let bar = Bar::new();
        let mut done = 0;
        for values in
            matrix.values.chunks(QUERIES_A_THREAD * rayon::current_num_threads() * matrix.dimension)
        {
            bar.show("answering queries", done, matrix.rows().len());
            let results = snapshot.query_batch(&Vectors::new(values, matrix.dimension)?, &query)?;
            bar.hide(|| writer.write(done, &results))?;
            done += results.len();
        }
        Ok(bar.hide(|| writer.write(done, &[]))?)
    }

    fn query(&self) -> hrnn::Query {
        let query = self.recall.into_iter().fold(hrnn::Query::new(self.k), hrnn::Query::recall);
        let query = self.proxies.into_iter().fold(query, hrnn::Query::proxies);
        let query = self.rank_limit.into_iter().fold(query, hrnn::Query::rank_limit);
        if self.exact { query.exact() } else { query }
    }
}
