//! `hrnn delete`: removes vectors by id, label or attributes, in one batch, so all go or none does.

use std::path::PathBuf;

use anyhow::{Context, Result};
use hrnn::{Batch, Filter};

use super::changes::ChangeFlags;
use super::named::{Lookup, Names};
use super::parts::{PartsFlag, with_readings};
use super::set::Set;
use super::writing::{Compaction, close, open};
use crate::input::{IdType, WrittenId};
use crate::interrupt;
use crate::output::{Bar, counted, note};

/// Remove vectors from a store: all that are named, or none if one is unknown
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hrnn delete corpus.hrnn 17 4096\n  hrnn delete corpus.hrnn --label doc-17 doc-4096\n  \
                  hrnn delete shop.hrnn --where \"price > 500\""
)]
#[command(group = clap::ArgGroup::new("names").required(true))]
#[command(
    override_usage = "hrnn delete [OPTIONS] <STORE> <ID...|--ids-from FILE|--label TEXT...|--labels-from FILE|--where FILTER>"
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
    /// Delete all whose attributes pass this filter
    #[arg(long = "where", value_name = "FILTER", group = "names", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Pass over the ids and labels that are not stored, so that a feed of deletes can be replayed
    #[arg(long)]
    missing_ok: bool,
    /// The column of that table which holds them
    #[arg(long, value_name = "NAME", conflicts_with_all = ["ids", "label"])]
    column: Option<String>,
    /// Take the first line of that file as a header, even if it is a number
    #[arg(long, conflicts_with_all = ["ids", "label"])]
    header: bool,
    /// Take that line as a value
    #[arg(long, conflicts_with_all = ["ids", "label", "header", "column"])]
    no_header: bool,
    /// Whether the IDs are the store's numbers, or text that names labels, where they may be either
    #[arg(long, value_enum, value_name = "TYPE", conflicts_with_all = ["label", "labels_from"])]
    id_type: Option<IdType>,
    #[command(flatten)]
    parts: PartsFlag,
    /// The ids or labels are those of members of the store's audience
    #[arg(long)]
    audience: bool,
    #[command(flatten)]
    changes: ChangeFlags,
    #[command(flatten)]
    compaction: Compaction,
}

impl Delete {
    pub(super) fn run(self) -> Result<()> {
        let store = open(&self.store, &self.compaction.options())?;
        let snapshot = store.snapshot();
        let set = Set::named(&snapshot, self.audience, &self.store)?;
        let header = (self.header || self.no_header).then_some(self.header);
        let (id_type, column) = (self.id_type, self.column.as_deref());
        let lookup = Lookup { set, id_type, flag_prefix: "--", column, header };
        let names = match (&self.filter, &self.ids_from, &self.labels_from) {
            (Some(filter), ..) => Names::Ids(set.ids_where(&Filter::parse(filter)?)?),
            (_, Some(path), _) => lookup.ids(path, "--labels-from")?,
            (.., Some(path)) => lookup.labels(path)?,
            _ if self.ids.is_empty() => Names::Labels(self.label),
            _ => lookup.numbers(&self.ids, "--label")?,
        };
        let refusal = match snapshot.has_audience() && !self.audience {
            true => "no item was deleted (--audience deletes members)",
            false => "nothing was deleted",
        };
        let names = names.with_parts(set, self.parts.given(), self.missing_ok).context(refusal)?;
        let batch = match (&names, self.audience) {
            (Names::Ids(ids), false) => Batch::new().delete(ids),
            (Names::Ids(ids), true) => Batch::new().delete_members(ids),
            (Names::Labels(labels), false) => Batch::new().delete_labels(labels),
            (Names::Labels(labels), true) => Batch::new().delete_member_labels(labels),
        };
        let batch = if self.missing_ok { batch.missing_ok() } else { batch };
        batch.check(&snapshot).map_err(with_readings).context(refusal)?;
        interrupt::defer()?;
        let bar = Bar::new();
        self.changes.write(&store, batch.progress(bar.callback()))?;
        drop(bar);
        if self.changes.report.dry_run {
            return close(&store);
        }
        let left = Set::named(&store.snapshot(), self.audience, &self.store)?.len();
        note(format_args!("deleted {}", counted(set.len() - left, set.noun())));
        close(&store)
    }
}
