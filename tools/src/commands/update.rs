//! `hrnn update`: changes attributes and searches of stored vectors, in one batch.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use hrnn::{Batch, Error, KeyType};

use super::changes::ChangeFlags;
use super::set::Set;
use super::table_keys::{KeyColumn, Stored};
use super::writing::{Compaction, close, open};
use crate::input::{IdType, SideTable};
use crate::interrupt;
use crate::output::{Bar, counted, note};

/// Change attributes, or members' filters and limits, without giving the vectors again
///
/// Only the columns that the table has are changed. An empty cell makes a value null.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn update shop.hrnn prices.csv")]
pub(crate) struct Update {
    /// The store's directory
    store: PathBuf,
    /// A table with a column of ids or labels and those to change, or - for standard input
    table: PathBuf,
    /// The rows name members of the store's audience
    #[arg(long)]
    audience: bool,
    /// The column of ids or labels [default: the one that the store was packed from, or id, or label]
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    /// Whether that column has ids, or text that names labels, where it may have either
    #[arg(long, value_enum, value_name = "TYPE")]
    id_type: Option<IdType>,
    /// Pass over the rows whose id or label is not stored
    #[arg(long)]
    missing_ok: bool,
    #[command(flatten)]
    changes: ChangeFlags,
    #[command(flatten)]
    compaction: Compaction,
}

impl Update {
    pub(super) fn run(self) -> Result<()> {
        let store = open(&self.store, &self.compaction.options())?;
        let snapshot = store.snapshot();
        let set = Set::named(&snapshot, self.audience, &self.store)?;
        let known = set.known();
        known.check_sound()?;
        let own_type = known
            .schema
            .key_type
            .map(|own| if own == KeyType::Text { IdType::Text } else { IdType::Number });
        // Every command prints the store's own ids under the name `id`.
        let own_ids = known
            .schema
            .ids
            .column()
            .map(|name| (name, own_type.filter(|&own| name != "id" || own == IdType::Number)));
        let own_labels = known.schema.labels.column().map(|name| (name, Some(IdType::Text)));
        let candidates: Vec<(&str, Option<IdType>)> = match &self.id_column {
            Some(name) => vec![(name, None)],
            None => own_ids
                .into_iter()
                .chain(own_labels)
                .chain([("id", None), ("label", Some(IdType::Text))])
                .collect(),
        };
        let names: Vec<&str> = candidates.iter().map(|candidate| candidate.0).collect();
        let table = SideTable::read(&self.table, &names, &known.details)?;
        let found =
            candidates.iter().find_map(|&(name, id_type)| Some((table.keys(name)?, id_type)));
        let (keys, id_type) = found.with_context(|| {
            format!(
                "{} has no column {:?}: name that of its ids or labels with --id-column",
                self.table.display(),
                names[0]
            )
        })?;
        let (noun, id_type) = (set.noun(), self.id_type.or(id_type));
        let column = KeyColumn {
            table: &table,
            keys,
            noun,
            id_type,
            type_flag: "--id-type",
            is_missing_ok: self.missing_ok,
        };
        let named = column.ids(&Stored::new(set))?;
        let (rows, ids): (Vec<usize>, Vec<_>) = named
            .each()
            .enumerate()
            .flat_map(|(row, ids)| ids.iter().map(move |&id| (row, id)))
            .unzip();
        let details = table.details(known.details.len(), &rows)?;
        details.refuse_absent()?;
        let stored =
            Vec::from_iter(known.details.iter().map(|wanted| format!("{:?}", wanted.name)))
                .join(", ");
        ensure!(
            !details.is_empty(),
            "{} has no column that can be changed. Those of each {noun} are: {stored}",
            self.table.display()
        );
        let columns = details.columns(0..rows.len());
        let batch = if self.audience {
            Batch::new().update_members(ids, &columns)
        } else {
            Batch::new().update(ids, &columns)
        };
        interrupt::defer()?;
        let bar = Bar::new();
        let written = self.changes.write(&store, batch.progress(bar.callback()));
        written.map_err(|error| match error.downcast_ref() {
            Some(Error::InvalidRow { row, cause, .. }) => {
                anyhow!("{} {cause}", table.origin(rows[*row]))
            }
            _ => error,
        })?;
        drop(bar);
        if self.changes.report.dry_run {
            return close(&store);
        }
        if !table.left_out.is_empty() {
            note(format_args!("left out {}, which cannot be updated", table.left_out.join(", ")));
        }
        note(format_args!(
            "updated {} of {}",
            details.names().join(", "),
            counted(rows.len(), noun)
        ));
        close(&store)
    }
}
