//! Reads the ids and labels of new rows from the files that `--ids-from` and `--labels-from` name.

use std::path::Path;

use anyhow::{Result, anyhow};
use hrnn::{KeySource, Schema};

use super::Request;
use super::keys::Keys;
use super::lists::List;
use super::origins::Origins;
use crate::input::bytes::shown;
use crate::input::flags::{IdType, Naming};
use crate::input::roles::{Key, ListColumn, Role, holds_text};
use crate::input::table::{Cell, Decimal};

impl Keys {
    /// Takes the ids and labels that flags give in files of their own, and notes in `schema` where they were.
    pub(super) fn read_files(
        &mut self,
        naming: &Naming,
        request: &Request<'_>,
        origins: &Origins,
        schema: &mut Schema,
    ) -> Result<()> {
        let read = |path: &Path, role: Role, flag: &str, wanted: &Option<String>| {
            let flag = &format!("{}{flag}", request.flags.flag_prefix);
            let column = ListColumn {
                role,
                flag,
                wanted: wanted.as_deref(),
                header: None,
                known: &request.known,
            };
            let list = List::read(path, column, Some(origins.seen))?;
            let all: Vec<&str> = list.texts().collect();
            let text = |kept: usize| all[origins.number(kept)].trim_ascii().to_owned();
            anyhow::Ok((
                (0..origins.kept).map(text).collect::<Vec<_>>(),
                list.column.map_or(KeySource::List, KeySource::Column),
            ))
        };
        if let Some(path) = &naming.ids_from {
            let texts;
            (texts, schema.ids) = read(path, Role::Ids, "id-column", &naming.id_column)?;
            let cells: Vec<Cell<'_>> =
                texts.iter().map(|text| Cell::Raw(text, Decimal::Point)).collect();
            let id_type = naming.id_type.or(holds_text(cells.iter()).then_some(IdType::Text));
            let key = |(row, cell)| {
                Key::of(cell, id_type).map(Some).map_err(|error| {
                    let (row, flag_prefix) = (origins.number(row), request.flags.flag_prefix);
                    anyhow!(
                        "{}: row {row} {} (`{flag_prefix}id-type text` keeps all the ids as labels)",
                        shown(path),
                        error.in_column("")
                    )
                })
            };
            self.keys = cells.iter().enumerate().map(key).collect::<Result<_>>()?;
            self.are_text |= id_type == Some(IdType::Text);
        }
        if let Some(path) = &naming.labels_from {
            (self.labels, schema.labels) =
                read(path, Role::Labels, "label-column", &naming.label_column)?;
        }
        Ok(())
    }
}
