//! What `hrnn query` and `hrnn nearest` share: their flags, and the way from queries to printed
//! answers.
//!
//! All queries of a file are checked before the first line is printed. They are then answered a few
//! hundred at a time, so the answers never pile up in memory.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use hrnn::{Answer, Columns, Filter, Id, Query, Snapshot, Store, Vectors};

use super::among::{Among, explain};
use super::set::Set;
use crate::input::{INPUT_HELP, ReadFlags, Request, WrittenId};
use crate::output::{AnswerColumns, AnswerWriter, Bar, Cell, Format, Table, stdout};

/// The library reports its progress within a batch under this name. The bar shows that of the whole
/// input instead.
const STAGE: &str = "answering queries";

/// The queries that each thread answers between two writes.
const QUERIES_PER_THREAD: usize = 256;

#[derive(clap::Args)]
pub(super) struct Search {
    /// The store's directory
    store: PathBuf,
    #[arg(help = INPUT_HELP)]
    #[arg(required_unless_present_any = ["id", "label"], conflicts_with_all = ["id", "label"])]
    pub(super) queries: Vec<PathBuf>,
    /// Ask about the stored vector or item with this id, which is left out of the answers
    #[arg(long, conflicts_with = "label")]
    id: Option<WrittenId>,
    /// Ask about the stored vector or item with this label
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    label: Option<String>,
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
    /// How to print the answers [default: table]
    #[arg(long, value_enum)]
    pub(super) format: Option<Format>,
    /// Answer each line of standard input with a line of JSON as it comes, from the latest state of the store
    #[arg(long, conflicts_with_all = ["id", "label", "skip_bad_rows", "attributes_from", "input_format"])]
    stream: bool,
    #[command(flatten)]
    pub(super) reading: ReadFlags,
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

/// What a command asks of each query.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Question {
    Reverse { has_ranks: bool },
    Count,
    Nearest { of_member: bool },
}

/// Answers queries from one snapshot, and prints the answers.
pub(super) struct Responder<'a, W> {
    snapshot: &'a Snapshot,
    query: &'a Query,
    question: Question,
    printer: Printer<'a, W>,
}

enum Printer<'a, W> {
    Answers(AnswerWriter<'a, W>),
    Counts(Table<'a, W>),
}

impl Question {
    /// The set that the answers come from.
    fn answering(self, snapshot: &Snapshot) -> Set<'_> {
        match self {
            Question::Nearest { .. } => Set::items(snapshot),
            _ => Set::members(snapshot),
        }
    }

    fn batch(
        self,
        snapshot: &Snapshot,
        vectors: &Vectors<'_>,
        query: &Query,
    ) -> hrnn::Result<Vec<Vec<Answer>>> {
        match self {
            Question::Nearest { .. } => snapshot.nearest_batch(vectors, query),
            _ => snapshot.query_batch(vectors, query),
        }
    }

    fn stored(self, snapshot: &Snapshot, id: Id, query: &Query) -> hrnn::Result<Vec<Answer>> {
        match self {
            Question::Nearest { of_member: true } => snapshot.audience().nearest_items(id, query),
            Question::Nearest { .. } => snapshot.nearest_stored(id, query),
            _ => snapshot.query_stored(id, query),
        }
    }
}

impl Search {
    /// Bad settings and bad rows are refused before the first line is written.
    pub(super) fn run(&self, query: Query, question: Question) -> Result<()> {
        let (bar, store) = (Bar::new(), Store::open(&self.store)?);
        let snapshot = store.snapshot().with_progress(bar.callback_beside(STAGE));
        if self.warm_up {
            snapshot.warm_up()?;
        }
        let query = &self.narrow(query, question.answering(&snapshot))?;
        let named =
            Set::named(&snapshot, question == Question::Nearest { of_member: true }, &self.store)?;
        question.answering(&snapshot).shown(&self.show)?;
        let none = snapshot
            .attributes()?
            .iter()
            .fold(Columns::new(), |none, own| none.attribute(&own.name, own.kind, [false; 0]));
        let none = Vectors::new(&[], snapshot.dimension())?.columns(&none)?;
        question.batch(&snapshot, &none, query).map_err(explain)?;
        if self.stream {
            drop(snapshot);
            return self.serve(&store, query, question);
        }
        let format = self.format.unwrap_or_default();
        if let Some(id) = self.among.stored(named, self.id.as_ref(), self.label.as_deref())? {
            let answers = question.stored(&snapshot, id, query)?;
            return bar.hide(|| {
                self.responder(&snapshot, query, question, format, stdout())?.print_stored(answers)
            });
        }
        let matrix = Request::queries(&self.reading, &snapshot).read(&self.queries)?;
        question.batch(&snapshot, &matrix.part(0..0)?, query).map_err(matrix.locate_error())?;
        let mut responder = self.responder(&snapshot, query, question, format, stdout())?;
        for rows in matrix.steps(QUERIES_PER_THREAD * rayon::current_num_threads()) {
            bar.show(STAGE, rows.start, matrix.len());
            responder.answer(
                &matrix.part(rows.clone())?,
                rows.map(|row| matrix.number(row)),
                &bar,
            )?;
        }
        // Flushes the header, in case there were no queries.
        responder.answer(&none, 0..0, &bar)
    }

    /// Gives `query` the settings of the flags. Its answers come from `set`.
    fn narrow(&self, query: Query, set: Set<'_>) -> Result<Query> {
        let query = self.among.restrict(query, set)?;
        let filter = self.filter.as_deref().map(Filter::parse).transpose()?;
        let query = filter.iter().fold(query, Query::matching);
        let query = self.within.into_iter().fold(query, Query::within);
        let query = self.recall.into_iter().fold(query, Query::recall);
        let query = self.proxies.into_iter().fold(query, Query::proxies);
        let query = self.rank_limit.into_iter().fold(query, Query::rank_limit);
        Ok(if self.exact { query.exact() } else { query })
    }

    /// Writes the header, if the format has one.
    pub(super) fn responder<'a, W: Write>(
        &self,
        snapshot: &'a Snapshot,
        query: &'a Query,
        question: Question,
        format: Format,
        out: W,
    ) -> Result<Responder<'a, W>> {
        let (set, has_ranks) =
            (question.answering(snapshot), question == Question::Reverse { has_ranks: true });
        let columns = AnswerColumns {
            has_ranks,
            has_labels: set.has_labels(),
            shown: set.shown(&self.show)?,
        };
        let printer = match question {
            Question::Count => Printer::Counts(Table::new(out, format, &["query", "count"])?),
            _ => Printer::Answers(AnswerWriter::new(out, format, columns)?),
        };
        Ok(Responder { snapshot, query, question, printer })
    }
}

impl<W: Write> Responder<'_, W> {
    /// Prints the answers to each of `vectors`, after its number.
    pub(super) fn answer(
        &mut self,
        vectors: &Vectors<'_>,
        numbers: impl Iterator<Item = usize>,
        bar: &Bar,
    ) -> Result<()> {
        match &mut self.printer {
            Printer::Answers(writer) => {
                let answers = self.question.batch(self.snapshot, vectors, self.query)?;
                bar.hide(|| writer.write(&Vec::from_iter(numbers.zip(answers))))
            }
            Printer::Counts(table) => {
                let counts = self.snapshot.count_batch(vectors, self.query)?;
                bar.hide(|| print_counts(table, numbers.zip(counts)))
            }
        }
    }

    fn print_stored(self, answers: Vec<Answer>) -> Result<()> {
        match self.printer {
            Printer::Answers(mut writer) => writer.write(&[(0, answers)]),
            Printer::Counts(mut table) => print_counts(&mut table, [(0, answers.len())]),
        }
    }
}

fn print_counts(
    table: &mut Table<'_, impl Write>,
    counts: impl IntoIterator<Item = (usize, usize)>,
) -> Result<()> {
    for (query, count) in counts {
        table.row(&[query, count].map(|number| Cell::Whole(number as u64)))?;
    }
    Ok(table.flush()?)
}
