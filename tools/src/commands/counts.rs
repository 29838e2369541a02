//! `hrnn counts`: prints each vector's reverse count and radius. It holds both for every vector in
//! memory.

use std::path::PathBuf;

use anyhow::Result;
use hrnn::Store;

use super::set::Set;
use crate::output::{Bar, Cell, Format, Table, stdout};

/// List each stored vector's number of reverse neighbours and its radius, in order of id
///
/// In a store with an audience, items have counts and members have radii.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn counts corpus.hrnn -k 10 --format csv > counts.csv")]
pub(crate) struct Counts {
    /// The store's directory
    store: PathBuf,
    /// How many nearest neighbours each stored vector counts
    #[arg(short, value_name = "N")]
    k: usize,
    /// List the members of the audience, each with its distance to its k-th nearest item
    #[arg(long)]
    audience: bool,
    /// How to print the counts
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Counts {
    pub(super) fn run(self) -> Result<()> {
        let bar = Bar::new();
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        let set = Set::named(&snapshot, self.audience, &self.store)?;
        let has_radii = self.audience || !snapshot.has_audience();
        let counts = (!self.audience).then(|| snapshot.counts(self.k)).transpose()?;
        let radii = has_radii.then(|| snapshot.audience().radii(self.k)).transpose()?;
        drop(bar);
        let mut columns = vec!["id"];
        columns.extend(counts.is_some().then_some("count"));
        columns.extend(has_radii.then_some("radius"));
        columns.extend(set.has_labels().then_some("label"));
        let (mut table, mut cells) = (Table::new(stdout(), self.format, &columns)?, Vec::new());
        for (row, id) in set.ids()?.into_iter().enumerate() {
            cells.clear();
            cells.push(Cell::Whole(id));
            cells.extend(counts.as_ref().map(|counts| Cell::Whole(counts[row] as u64)));
            cells.extend(radii.as_ref().map(|radii| Cell::Distance(radii[row])));
            cells.push(Cell::Label(set.label(id)?));
            table.row(&cells)?;
        }
        Ok(table.flush()?)
    }
}
