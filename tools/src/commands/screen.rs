//! `hrnn screen`: tells which new items would reach unusually many members. The exit status says
//! whether any would.

use std::io;
use std::path::PathBuf;

use anyhow::Result;
use hrnn::{Screened, Store};

use super::set::Set;
use crate::input::{INPUT_HELP, Matrix, Naming, ReadFlags, Request};
use crate::output::{Bar, Cell, Format, Table, counted, is_closed_pipe, note, stdout};

/// The exit status if an item stands out. 1 is an error, and 2 a wrong use of the flags.
const FLAGGED: u8 = 3;

/// Tell which new items would reach unusually many members. Exits with 3 if any would
///
/// An item's count is the number of members, or of stored vectors in a store without an audience, that
/// would have it among their k nearest. Its percentile is the share of the stored items with a lower count.
/// Its score sets its reach against that of the items that it competes with. It stands out if its count or
/// its score is above a limit. Each item is judged alone, and the store is not changed.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  hrnn screen corpus.hrnn new.npy -k 10 --format csv > screened.csv"
)]
pub(crate) struct Screen {
    /// The store's directory
    store: PathBuf,
    #[arg(required = true, help = INPUT_HELP)]
    input: Vec<PathBuf>,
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

impl Screen {
    pub(super) fn run(self) -> Result<u8> {
        let bar = Bar::new();
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        let request = Request::queries(&self.reading, &snapshot);
        let matrix = Request { naming: Some(&self.naming), ..request }.read(&self.input)?;
        let screen = snapshot.screen(self.k, self.budget)?;
        let results = screen.check_batch(&matrix.vectors()?).map_err(matrix.locate_error())?;
        drop(bar);
        // The exit status must hold even if nobody reads the results.
        self.print(&matrix, &results)
            .or_else(|error| if is_closed_pipe(&error) { Ok(()) } else { Err(error) })?;
        let flagged = results.iter().filter(|result| result.stands_out).count();
        note(format_args!(
            "flagged {flagged} of {}: the limits are {} and a score of {:.3}, and the budget allows for {:.2} by chance",
            counted(results.len(), "item"),
            counted(screen.limit(), Set::members(&snapshot).noun()),
            screen.score_limit(),
            self.budget * results.len() as f64,
        ));
        Ok(if flagged > 0 { FLAGGED } else { 0 })
    }

    fn print(&self, matrix: &Matrix, results: &[Screened]) -> io::Result<()> {
        let mut columns = vec!["row"];
        columns.extend(matrix.ids.is_some().then_some("id"));
        columns.extend(["count", "percentile", "score", "stands_out"]);
        columns.extend(matrix.has_labels().then_some("label"));
        let mut table = Table::new(stdout(), self.format, &columns)?;
        for (row, result) in results.iter().enumerate() {
            let mut cells = vec![Cell::Whole(matrix.number(row) as u64)];
            cells.extend(matrix.ids.as_ref().map(|ids| Cell::Whole(ids[row])));
            cells.extend([
                Cell::Whole(result.count as u64),
                Cell::Percent(result.percentile),
                Cell::Distance(result.score),
                Cell::Flag(result.stands_out),
                Cell::Label(matrix.label(row)),
            ]);
            table.row(&cells)?;
        }
        table.flush()
    }
}
