//! `hrnn exclude`: makes members never rank some items, in one batch.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use hrnn::Batch;

use super::changes::ChangeFlags;
use super::pairs::PairFlags;
use super::set::Set;
use super::table_keys::Stored;
use super::writing::{Compaction, close, open};
use crate::interrupt;
use crate::output::{Bar, counted, note};

/// Make members never rank some items, such as those that they own already
///
/// A pair outlives a replace of its member or its item, and goes with a delete of either.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn exclude shop.hrnn bought.csv")]
pub(crate) struct Exclude {
    /// The store's directory
    store: PathBuf,
    /// A table with the columns member and item, which hold ids or labels, or - for standard input
    pairs: PathBuf,
    /// Let the members rank these items again
    #[arg(long)]
    undo: bool,
    #[command(flatten)]
    flags: PairFlags,
    #[command(flatten)]
    changes: ChangeFlags,
    #[command(flatten)]
    compaction: Compaction,
}

impl Exclude {
    pub(super) fn run(self) -> Result<()> {
        let store = open(&self.store, &self.compaction.options())?;
        let snapshot = store.snapshot();
        ensure!(
            snapshot.has_audience(),
            "{} has no audience, and only members exclude items",
            self.store.display()
        );
        let pairs = self.flags.read(
            &self.pairs,
            &Stored::new(Set::members(&snapshot)),
            &Stored::new(Set::items(&snapshot)),
        );
        let pairs = pairs.context("nothing was changed")?;
        let summary = format!(
            "{} {}",
            if self.undo { "no longer excluding" } else { "excluded" },
            counted(pairs.len(), "pair")
        );
        let batch =
            if self.undo { Batch::new().undo_exclude(pairs) } else { Batch::new().exclude(pairs) };
        interrupt::defer()?;
        let bar = Bar::new();
        self.changes.write(&store, batch.progress(bar.callback()))?;
        drop(bar);
        if self.changes.report.dry_run {
            return close(&store);
        }
        note(summary);
        close(&store)
    }
}
