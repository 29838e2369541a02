//! `hrnn delete`: removes vectors by id or label, in one batch, so all go or none does.

use std::path::PathBuf;

use anyhow::{Context, Result};
use hrnn::Batch;

use super::named::{Lookup, checked};
use super::set::Set;
use super::writing::{Compaction, close, open};
use crate::input::WrittenId;
use crate::interrupt;
use crate::output::{Bar, counted, note};

/// Remove vectors from a store: all that are named, or none if one is unknown
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hrnn delete corpus.hrnn 17 4096\n  hrnn delete corpus.hrnn --label doc-17 doc-4096"
)]
#[command(group = clap::ArgGroup::new("names").required(true))]
#[command(
    override_usage = "hrnn delete [OPTIONS] <STORE> <ID...|--ids-from FILE|--label TEXT...|--labels-from FILE>"
)]
pub(crate) struct Delete {
    /// The store's directory
    store: PathBuf,
    /// The ids to delete
    #[arg(value_name = "ID", group = "names")]
    ids: Vec<WrittenId>,
    /// A file of ids, one a line or as a table, or - for standard input
    #[arg(long, value_name = "FILE", group = "names")]
    ids_from: Option<PathBuf>,
    /// The labels to delete. Give one that starts with a dash as --label=TEXT
    #[arg(long, value_name = "TEXT", num_args = 1.., group = "names")]
    label: Vec<String>,
    /// A file of labels, one a line or as a table, or - for standard input
    #[arg(long, value_name = "FILE", group = "names")]
    labels_from: Option<PathBuf>,
    /// The column of that table which holds them
    #[arg(long, value_name = "NAME", conflicts_with_all = ["ids", "label"])]
    column: Option<String>,
    /// The ids or labels are those of members of the store's audience
    #[arg(long)]
    audience: bool,
    #[command(flatten)]
    compaction: Compaction,
}

impl Delete {
    pub(super) fn run(self) -> Result<()> {
        let store = open(&self.store, &self.compaction.options())?;
        let snapshot = store.snapshot();
        let set = Set::named(&snapshot, self.audience, &self.store)?;
        let lookup = Lookup { set, column_flag: "--column", column: self.column.as_deref() };
        let ids = match &self.ids_from {
            Some(path) => lookup.ids(path, "--labels-from")?,
            None => checked(set, &self.ids, "--label")?,
        };
        let labels =
            self.labels_from.as_deref().map_or(Ok(self.label), |path| lookup.labels(path))?;
        let refusal = match snapshot.has_audience() && !self.audience {
            true => "no item was deleted (--audience deletes members)",
            false => "nothing was deleted",
        };
        let batch = match self.audience {
            true => Batch::new().delete_members(&ids).delete_member_labels(&labels),
            false => Batch::new().delete(&ids).delete_labels(&labels),
        };
        batch.check(&snapshot).context(refusal)?;
        interrupt::defer()?;
        let bar = Bar::new();
        store.write(&batch.progress(bar.callback()))?;
        drop(bar);
        note(format_args!("deleted {}", counted(ids.len() + labels.len(), set.noun())));
        close(&store)
    }
}
