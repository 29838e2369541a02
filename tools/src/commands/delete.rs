//! `hrnn delete`

use std::path::PathBuf;

use anyhow::{Context, Result};
use hrnn::{Batch, Id};

use super::set::Set;
use super::writing::{Compaction, close, open};
use crate::input::read_ids;
use crate::interrupt;
use crate::output::{Bar, counted, note};

/// Remove vectors from a store: all that are named, or none if one is unknown
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn delete corpus.hrnn 17 4096")]
pub(crate) struct Delete {
    /// The store's directory
    store: PathBuf,
    /// The ids to delete
    #[arg(value_name = "ID", required_unless_present = "ids_from", conflicts_with = "ids_from")]
    ids: Vec<Id>,
    /// A text file of ids, one a line, or - for standard input
    #[arg(long, value_name = "FILE")]
    ids_from: Option<PathBuf>,
    /// The ids are those of members of the store's audience
    #[arg(long)]
    audience: bool,
    #[command(flatten)]
    compaction: Compaction,
}

impl Delete {
    pub(super) fn run(self) -> Result<()> {
        let ids = self.ids_from.as_deref().map_or(Ok(self.ids), read_ids)?;
        let store = open(&self.store, &self.compaction.options())?;
        let noun = Set::named(&store.snapshot(), self.audience, &self.store)?.noun();
        let refusal = match store.snapshot().has_audience() && !self.audience {
            true => "no item was deleted (--audience deletes members)",
            false => "nothing was deleted",
        };
        let delete = if self.audience { Batch::delete_members } else { Batch::delete };
        let batch = delete(Batch::new(), &ids);
        batch.check(&store.snapshot()).context(refusal)?;
        interrupt::defer()?;
        let bar = Bar::new();
        store.write(&batch.progress(bar.callback()))?;
        drop(bar);
        note(format_args!("deleted {}", counted(ids.len(), noun)));
        close(&store)
    }
}
