//! `hrnn screen`: tells which items would reach unusually many members, or take over a search. The
//! exit status says whether any would.

use std::path::PathBuf;

use anyhow::Result;
use hrnn::{Filter, Id, Screened, Snapshot, Store, Value};

use super::set::Set;
use crate::input::{INPUT_HELP, Matrix, Naming, ReadFlags, Request};
use crate::output::{Bar, Cell, Format, Table, counted, is_closed_pipe, note, stdout};

/// The exit status if an item stands out. 1 is an error, and 2 a wrong use of the flags.
const FLAGGED: u8 = 3;

/// Tell which new items would reach unusually many members, or take over a search. Exits with 3 if any would
///
/// An item's count is the number of members, or of stored vectors in a store without an audience, that
/// would have it among their k nearest. Its percentile is the share of the stored items with a lower count.
/// Its score sets its reach against that of the items that it competes with. It stands out if its count or
/// its score is above a limit, or if it takes over a search together with other items of the input. The store is
/// not changed.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  hrnn screen corpus.hrnn new.npy -k 10 --format csv > screened.csv"
)]
pub(crate) struct Screen {
    /// The store's directory
    store: PathBuf,
    #[arg(required_unless_present = "stored", help = INPUT_HELP)]
    input: Vec<PathBuf>,
    /// Screen the stored items instead, each as if it were new
    #[arg(long, conflicts_with = "input")]
    stored: bool,
    /// Screen only those whose attributes pass this filter, as a batch that came after the others unless they are most of the store
    #[arg(
        long = "where",
        value_name = "FILTER",
        conflicts_with = "input",
        allow_hyphen_values = true
    )]
    filter: Option<String>,
    /// How many nearest items each member counts
    #[arg(short, value_name = "N")]
    k: usize,
    /// The share of honest items that may be flagged
    #[arg(long, value_name = "SHARE", default_value_t = 0.002, allow_negative_numbers = true)]
    budget: f64,
    /// How to print the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    reading: ReadFlags,
    #[command(flatten)]
    naming: Naming,
}

/// The items that were screened.
enum Items {
    New(Box<Matrix>),
    Stored(Vec<Id>),
}

impl Screen {
    pub(super) fn run(self) -> Result<u8> {
        let bar = Bar::new();
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        let request =
            Request { naming: Some(&self.naming), ..Request::queries(&self.reading, &snapshot) };
        let items = match &self.filter {
            Some(filter) => Items::Stored(snapshot.ids_where(&Filter::parse(filter)?)?),
            None if self.stored => Items::Stored(snapshot.ids()?),
            None => Items::New(request.read(&self.input)?.into()),
        };
        let screen = snapshot.screen(self.k, self.budget)?;
        let results = match &items {
            Items::New(matrix) => {
                screen.check_batch(&matrix.vectors()?).map_err(matrix.locate_error())?
            }
            Items::Stored(ids) => screen.check_stored(ids)?,
        };
        drop(bar);
        // The exit status must hold even if nobody reads the results.
        if let Err(error) = self.print(&snapshot, &items, &results)
            && !error.downcast_ref().is_some_and(is_closed_pipe)
        {
            return Err(error);
        }
        let flagged = results.iter().filter(|result| result.stands_out).count();
        let taking = results.iter().filter(|result| result.takes_over.is_some()).count();
        let takeovers = match items {
            Items::Stored(ids) if 2 * ids.len() > snapshot.len() => {
                "each alone, since most of a store is no batch".to_owned()
            }
            _ => format!("{taking} for taking over a search"),
        };
        note(format_args!(
            "flagged {flagged} of {}, {takeovers}: the limits for one alone are {} and a score of {:.3}, and the budget allows for {:.2} by chance",
            counted(results.len(), "item"),
            counted(screen.limit(), Set::members(&snapshot).noun()),
            screen.score_limit(),
            self.budget * results.len() as f64,
        ));
        Ok(if flagged > 0 { FLAGGED } else { 0 })
    }

    fn print(&self, snapshot: &Snapshot, items: &Items, results: &[Screened]) -> Result<()> {
        let (matrix, ids, has_labels) = match items {
            Items::New(matrix) => (Some(matrix), matrix.ids.as_ref(), matrix.has_labels()),
            Items::Stored(ids) => (None, Some(ids), snapshot.has_labels()),
        };
        let mut columns = Vec::from_iter(matrix.map(|_| "row"));
        columns.extend(ids.map(|_| "id"));
        columns.extend(["count", "percentile", "score", "stands_out"]);
        columns.extend(has_labels.then_some("label"));
        columns.push("takes_over");
        let mut table = Table::new(stdout(), self.format, &columns)?;
        for (row, result) in results.iter().enumerate() {
            let mut cells =
                Vec::from_iter(matrix.map(|matrix| Cell::Whole(matrix.number(row) as u64)));
            cells.extend(ids.map(|ids| Cell::Whole(ids[row])));
            cells.extend([
                Cell::Whole(result.count as u64),
                Cell::Percent(result.percentile),
                Cell::Distance(result.score),
                Cell::Flag(result.stands_out),
            ]);
            let label = match items {
                Items::New(matrix) => matrix.label(row),
                Items::Stored(ids) => Set::items(snapshot).label(ids[row])?,
            };
            cells.extend(has_labels.then_some(Cell::Label(label)));
            cells.push(result.takes_over.map_or(Cell::Attribute(&Value::Null), Cell::Whole));
            table.row(&cells)?;
        }
        Ok(table.flush()?)
    }
}
