//! Reads a table of members and the items that they exclude, for `pack` and `exclude`.

use std::path::Path;

use anyhow::{Context, Result};
use hrnn::Id;

use super::table_keys::{KeyColumn, Keyed};
use crate::input::{IdType, SideTable};
use crate::output::{counted, note};

const HEADING: &str = "Pairs";

#[derive(clap::Args)]
pub(super) struct PairFlags {
    /// The column of the pairs' members
    #[arg(long, value_name = "NAME", default_value = "member", help_heading = HEADING)]
    member_column: String,
    /// The column of the pairs' items
    #[arg(long, value_name = "NAME", default_value = "item", help_heading = HEADING)]
    item_column: String,
    /// Whether the pairs' members are ids, or text that names labels, where they may be either
    #[arg(long, value_enum, value_name = "TYPE", help_heading = HEADING)]
    member_type: Option<IdType>,
    /// The same for their items
    #[arg(long, value_enum, value_name = "TYPE", help_heading = HEADING)]
    item_type: Option<IdType>,
    /// Pass over the pairs whose member or item is not there
    #[arg(long, help_heading = HEADING)]
    missing_ok: bool,
}

impl PairFlags {
    /// The id of the member and of the item of each pair.
    pub(super) fn read(
        &self,
        path: &Path,
        members: &impl Keyed,
        items: &impl Keyed,
    ) -> Result<Vec<(Id, Id)>> {
        let table = SideTable::read(path, &[&self.member_column, &self.item_column], &[])?;
        let column = |name: &str, noun, id_type, type_flag| {
            let keys = table.keys(name).with_context(|| {
                format!("{} has no column {name:?}: name the one that has each {noun} with --{noun}-column", path.display())
            })?;
            anyhow::Ok(KeyColumn {
                table: &table,
                keys,
                noun,
                id_type,
                type_flag,
                is_missing_ok: self.missing_ok,
            })
        };
        let of_members = column(&self.member_column, "member", self.member_type, "--member-type")?
            .ids(members)?;
        let of_items =
            column(&self.item_column, "item", self.item_type, "--item-type")?.ids(items)?;
        let (mut pairs, mut missing) = (Vec::with_capacity(table.len()), 0);
        for (members, items) in of_members.each().zip(of_items.each()) {
            missing += usize::from(members.is_empty() || items.is_empty());
            pairs.extend(
                members.iter().flat_map(|&member| items.iter().map(move |&item| (member, item))),
            );
        }
        if missing > 0 {
            note(format_args!(
                "passed over {} whose member or item is not there",
                counted(missing, "pair")
            ));
        }
        Ok(pairs)
    }
}
