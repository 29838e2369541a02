//! `hrnn counts`

use std::path::PathBuf;

use anyhow::Result;
use hrnn::Store;

use crate::output::{Bar, Cell, Format, Table, stdout};

const COLUMNS: [&str; 4] = ["id", "count", "radius", "label"];

/// List each stored vector's number of reverse neighbours and its radius, in order of id
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn counts corpus.hrnn -k 10 --format csv > counts.csv")]
pub(crate) struct Counts {
    /// The store's directory
    store: PathBuf,
    /// How many nearest neighbours each stored vector counts
    #[arg(short, value_name = "N")]
    k: usize,
    /// How to print the counts
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Counts {
    pub(super) fn run(self) -> Result<()> {
        let bar = Bar::new();
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        let (counts, radii) = (snapshot.counts(self.k)?, snapshot.radii(self.k)?);
        drop(bar);
        let has_labels = snapshot.has_labels();
        let mut table = Table::new(stdout(), self.format, &COLUMNS[..3 + usize::from(has_labels)])?;
        for ((id, count), radius) in snapshot.ids()?.into_iter().zip(counts).zip(radii) {
            let label = Cell::Label(if has_labels { snapshot.label(id)? } else { None });
            table.row(&[
                Cell::Whole(id),
                Cell::Whole(count as u64),
                Cell::Distance(radius),
                label,
            ])?;
        }
        Ok(table.flush()?)
    }
}
