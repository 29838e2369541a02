//! The flags by which `query` and `nearest` name stored vectors: those that may be answers, and how
//! their ids and labels are meant.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail};
use hrnn::{Error, Id, Query};

use super::named::{Lookup, Names};
use super::parts::{PartsFlag, with_readings};
use super::set::Set;
use crate::input::{IdType, WrittenId};

#[derive(clap::Args)]
pub(super) struct Among {
    /// Give only answers that this file names, one a line: by id if all are whole numbers, or else by label
    #[arg(long, value_name = "FILE", group = "list")]
    among: Option<PathBuf>,
    /// The same, and every line is a label
    #[arg(long, value_name = "FILE", group = "list")]
    among_labels: Option<PathBuf>,
    /// The column that holds them, if that file is a table
    #[arg(long, value_name = "NAME", requires = "list")]
    among_column: Option<String>,
    /// Take the first line of that file as a header, even if it is a number
    #[arg(long, requires = "list")]
    among_header: bool,
    /// Take that line as a value
    #[arg(long, requires = "list", conflicts_with_all = ["among_header", "among_column"])]
    among_no_header: bool,
    /// Pass over the ids and labels in that file that are not stored
    #[arg(long, requires = "list")]
    missing_ok: bool,
    /// Whether the numbers given to --id and --among are ids, or text that names labels, where they
    /// may be either
    #[arg(long, value_enum, value_name = "TYPE")]
    id_type: Option<IdType>,
    #[command(flatten)]
    parts: PartsFlag,
}

impl Among {
    fn lookup<'a>(&'a self, set: Set<'a>) -> Lookup<'a> {
        let header = (self.among_header || self.among_no_header).then_some(self.among_header);
        let (id_type, column) = (self.id_type, self.among_column.as_deref());
        Lookup { set, id_type, flag_prefix: "--among-", column, header }
    }

    /// Keeps the answers of `query`, which come from `set`, to those that the flags name.
    pub(super) fn restrict(&self, query: Query, set: Set<'_>) -> Result<Query> {
        let names = match (&self.among, &self.among_labels) {
            (Some(path), _) => self.lookup(set).either(path)?,
            (_, Some(path)) => self.lookup(set).labels(path)?,
            _ => return Ok(query),
        };
        let query = if self.missing_ok { query.missing_ok() } else { query };
        Ok(match names.with_parts(set, self.parts.given(), self.missing_ok)? {
            Names::Ids(ids) => query.among(ids),
            Names::Labels(labels) => query.among_labels(labels),
        })
    }

    /// The one vector of `set` that `--id` or `--label` names, if either is given.
    pub(super) fn stored(
        &self,
        set: Set<'_>,
        id: Option<&WrittenId>,
        label: Option<&str>,
    ) -> Result<Option<Id>> {
        let names = match (id, label) {
            (Some(id), _) => self.lookup(set).numbers(std::slice::from_ref(id), "--label")?,
            (_, Some(label)) => Names::Labels(vec![label.to_owned()]),
            _ => return Ok(None),
        };
        let parts = self.parts.given().or(set.known().schema.parts).unwrap_or(hrnn::Parts::All);
        match names.with_parts(set, Some(parts), false)? {
            Names::Ids(ids) if ids.len() == 1 => Ok(Some(ids[0])),
            _ => bail!(
                "other labels are numbered after that one, and a query is one vector: add `--parts one` for the first, or name another"
            ),
        }
    }
}

/// Adds the way out to the library's refusal of a filter.
pub(super) fn explain(error: Error) -> anyhow::Error {
    match error {
        Error::UnknownId { .. } | Error::UnknownLabel { .. } => {
            anyhow!(
                "{error}: mend the list, or add `--missing-ok` to pass over those that are not stored"
            )
        }
        other => with_readings(other),
    }
}
