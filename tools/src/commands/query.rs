//! `hrnn query` and `hrnn nearest`: answer a file of queries, or ask about one stored vector.
//!
//! All queries are checked before the first line is printed. They are then answered a few hundred
//! at a time, so the answers never pile up in memory.

use std::path::PathBuf;

use anyhow::Result;
use hrnn::{Answer, Columns, Filter, Id, Snapshot, Store, Vectors};

use super::among::{Among, explain};
use super::set::Set;
use crate::input::{INPUT_HELP, Matrix, ReadFlags, Request, WrittenId};
use crate::output::{AnswerColumns, AnswerWriter, Bar, Cell, Format, Table, stdout};

/// The library reports its progress within a batch under this name. The bar shows that of the whole
/// input instead.
const STAGE: &str = "answering queries";

/// The queries that each thread answers between two writes.
const QUERIES_PER_THREAD: usize = 256;

/// Find the stored vectors that would count each query among their k nearest
///
/// In a store with an audience, each query is an item and the answers are members.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hrnn query corpus.hrnn new.npy -k 10 --format jsonl\n  \
                        hrnn query corpus.hrnn --id 17 -k 10")]
pub(crate) struct Query {
    #[command(flatten)]
    search: Search,
    /// Print only the number of answers to each query
    #[arg(long, conflicts_with = "show")]
    count: bool,
    /// Also print the rank that the query would take in each answer's list, from 1 to k
    #[arg(long, conflicts_with = "count")]
    ranks: bool,
}

/// Find each query's k nearest stored vectors
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hrnn nearest corpus.hrnn new.npy -k 10\n  \
                        hrnn nearest corpus.hrnn --label 'some text' -k 10")]
pub(crate) struct Nearest {
    #[command(flatten)]
    search: Search,
    /// Let --id or --label name a member of the audience. The answers are items all the same
    #[arg(long, conflicts_with = "queries")]
    audience: bool,
}

#[derive(clap::Args)]
struct Search {
    /// The store's directory
    store: PathBuf,
    #[arg(help = INPUT_HELP)]
    #[arg(required_unless_present_any = ["id", "label"], conflicts_with_all = ["id", "label"])]
    queries: Vec<PathBuf>,
    /// Ask about the stored vector or item with this id, which is left out of the answers
    #[arg(long, conflicts_with = "label")]
    id: Option<WrittenId>,
    /// Ask about the stored vector or item with this label
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    label: Option<String>,
    /// How many nearest neighbours count
    #[arg(short, value_name = "N")]
    k: usize,
    /// The share of the true answers to find [default: 0.99]
    #[arg(long, value_name = "R", conflicts_with_all = ["exact", "proxies", "rank_limit"])]
    #[arg(allow_negative_numbers = true)]
    recall: Option<f64>,
    /// Give exactly what brute force gives
    #[arg(long, conflicts_with_all = ["proxies", "rank_limit"])]
    exact: bool,
    /// Give only answers whose own attributes pass this filter, such as: plan = 'pro' AND age >= 18
    #[arg(long = "where", value_name = "FILTER", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Give only answers at this distance or nearer
    #[arg(long, value_name = "D", allow_negative_numbers = true)]
    within: Option<f64>,
    /// Print these attributes of each answer
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    show: Vec<String>,
    #[command(flatten)]
    among: Among,
    /// How to print the answers
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    reading: ReadFlags,
    /// Read the index in order first, which is quicker than page by page for many queries from cold
    #[arg(long, help_heading = "Tuning")]
    warm_up: bool,
    /// Read the reverse lists of this many vectors near each query
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    proxies: Option<usize>,
    /// Read those lists up to this rank
    #[arg(long, value_name = "N", help_heading = "Tuning")]
    rank_limit: Option<usize>,
}

impl Query {
    pub(super) fn run(self) -> Result<()> {
        let bar = Bar::new();
        let (snapshot, query) = self.search.open(&bar, |snapshot| Set::members(snapshot))?;
        let set = Set::items(&snapshot);
        let query = if self.ranks { query.ranks() } else { query };
        let stored = |id: Id| snapshot.query_stored(id, &query);
        let batch = |vectors: &Vectors<'_>| snapshot.query_batch(vectors, &query);
        if !self.count {
            let has_labels = snapshot.audience().has_labels();
            let shown = Set::members(&snapshot).shown(&self.search.show)?;
            let columns = AnswerColumns { has_ranks: self.ranks, has_labels, shown };
            return self.search.print_answers(set, columns, &bar, stored, batch);
        }
        let queries = self.search.queries(set, stored, batch)?;
        let mut table = Table::new(stdout(), self.search.format, &["query", "count"])?;
        let mut print = |counts: &[(usize, usize)]| {
            let cells = |(query, count)| [query, count].map(|n: usize| Cell::Whole(n as u64));
            counts.iter().try_for_each(|&row| table.row(&cells(row)))?;
            Ok(table.flush()?)
        };
        match queries {
            Queries::Stored(answers) => bar.hide(|| print(&[(0, answers.len())])),
            Queries::File(matrix) => {
                in_steps(&matrix, &bar, |vectors| snapshot.count_batch(vectors, &query), print)
            }
        }
    }
}

impl Nearest {
    pub(super) fn run(self) -> Result<()> {
        let bar = Bar::new();
        let (snapshot, query) = self.search.open(&bar, |snapshot| Set::items(snapshot))?;
        let set = Set::named(&snapshot, self.audience, &self.search.store)?;
        let stored = |id: Id| match self.audience {
            true => snapshot.audience().nearest_items(id, &query),
            false => snapshot.nearest_stored(id, &query),
        };
        let shown = Set::items(&snapshot).shown(&self.search.show)?;
        let columns = AnswerColumns { has_ranks: false, has_labels: snapshot.has_labels(), shown };
        self.search.print_answers(set, columns, &bar, stored, |vectors| {
            snapshot.nearest_batch(vectors, &query)
        })
    }
}

/// Queries that have passed their checks.
enum Queries {
    /// A stored vector, already answered.
    Stored(Vec<Answer>),
    File(Box<Matrix>),
}

impl Search {
    /// `answering` gives the set that the answers come from.
    fn open(
        &self,
        bar: &Bar,
        answering: fn(&Snapshot) -> Set<'_>,
    ) -> Result<(Snapshot, hrnn::Query)> {
        let snapshot =
            Store::open(&self.store)?.snapshot().with_progress(bar.callback_beside(STAGE));
        if self.warm_up {
            snapshot.warm_up()?;
        }
        let query = self.among.restrict(hrnn::Query::new(self.k), answering(&snapshot))?;
        let filter = self.filter.as_deref().map(Filter::parse).transpose()?;
        let query = filter.iter().fold(query, hrnn::Query::matching);
        let query = self.within.into_iter().fold(query, hrnn::Query::within);
        let query = self.recall.into_iter().fold(query, hrnn::Query::recall);
        let query = self.proxies.into_iter().fold(query, hrnn::Query::proxies);
        let query = self.rank_limit.into_iter().fold(query, hrnn::Query::rank_limit);
        Ok((snapshot, if self.exact { query.exact() } else { query }))
    }

    /// Bad settings and bad rows are refused here, before the first line is written. `--id` and
    /// `--label` name a vector of `set`.
    fn queries(
        &self,
        set: Set<'_>,
        stored: impl Fn(Id) -> hrnn::Result<Vec<Answer>>,
        batch: impl Fn(&Vectors<'_>) -> hrnn::Result<Vec<Vec<Answer>>>,
    ) -> Result<Queries> {
        let attributes = set.snapshot.attributes()?.iter();
        let none = attributes
            .fold(Columns::new(), |none, own| none.attribute(&own.name, own.kind, [false; 0]));
        batch(&Vectors::new(&[], set.snapshot.dimension())?.columns(&none)?).map_err(explain)?;
        if let Some(id) = self.among.stored(set, self.id.as_ref(), self.label.as_deref())? {
            return Ok(Queries::Stored(stored(id)?));
        }
        let matrix = Request::queries(&self.reading, set.snapshot).read(&self.queries)?;
        batch(&matrix.part(0..0)?).map_err(matrix.locate_error())?;
        Ok(Queries::File(matrix.into()))
    }

    fn print_answers(
        &self,
        set: Set<'_>,
        columns: AnswerColumns<'_>,
        bar: &Bar,
        stored: impl Fn(Id) -> hrnn::Result<Vec<Answer>>,
        batch: impl Fn(&Vectors<'_>) -> hrnn::Result<Vec<Vec<Answer>>>,
    ) -> Result<()> {
        let queries = self.queries(set, stored, &batch)?;
        let mut writer = AnswerWriter::new(stdout(), self.format, columns)?;
        match queries {
            Queries::Stored(answers) => bar.hide(|| writer.write(&[(0, answers)])),
            Queries::File(matrix) => in_steps(&matrix, bar, batch, |results| writer.write(results)),
        }
    }
}

/// Answers the rows of `matrix` a few hundred at a time, and prints as it goes.
fn in_steps<T>(
    matrix: &Matrix,
    bar: &Bar,
    answer: impl Fn(&Vectors<'_>) -> hrnn::Result<Vec<T>>,
    mut print: impl FnMut(&[(usize, T)]) -> Result<()>,
) -> Result<()> {
    let step = QUERIES_PER_THREAD * rayon::current_num_threads();
    for rows in matrix.steps(step) {
        bar.show(STAGE, rows.start, matrix.len());
        let results = answer(&matrix.part(rows.clone())?)?;
        let numbered: Vec<(usize, T)> = rows.map(|row| matrix.number(row)).zip(results).collect();
        bar.hide(|| print(&numbered))?;
    }
    // Flushes the header, in case there were no queries.
    bar.hide(|| print(&[]))
}
