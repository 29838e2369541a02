//! Holds the vectors of a later table to the store's schema: they come from the columns that the
//! store names, and in its order. Any that may be other vectors are refused.

use std::collections::HashSet;

use anyhow::Result;
use hrnn::VectorColumns;

use super::Layout;
use super::known::is_like_export;
use super::profile::{Kind, listed};
use super::select::{by_name, spell};
use super::vectors::Search;
use super::vocabulary::{NameEvidence, is_generic};
use crate::input::table::{Reading, quoted, unclear};

impl Search<'_> {
    /// The columns that the store was packed from, if the table has them all.
    pub(super) fn as_stored(&self) -> Option<Result<Layout>> {
        // A file such as those of ann-benchmarks has the queries beside the vectors.
        let has_queries = |&column: &usize| {
            self.hints.naming.is_none()
                && self.columns[column].may_hold_vectors()
                && self.name_evidence(column) == NameEvidence::Split
        };
        match &self.hints.known.schema.vectors {
            _ if self.free.iter().any(has_queries) => None,
            VectorColumns::Column(name) => by_name(self.columns, name)
                .filter(|column| self.free.contains(column))
                .filter(|&column| self.columns[column].kind != Kind::Number)
                .map(|column| self.cell(column, true)),
            stored => {
                let names: HashSet<String> =
                    stored.coordinates().iter().map(|name| name.to_lowercase()).collect();
                let is_named =
                    |column: &usize| names.contains(&self.columns[*column].name.to_lowercase());
                let found: Vec<usize> = self.free.iter().copied().filter(is_named).collect();
                (!names.is_empty() && found.len() == stored.coordinates().len())
                    .then_some(Ok(Layout::Coordinates(found)))
            }
        }
    }

    /// Refuses vectors that were found under another name than the store's, unless they can hardly
    /// be any others.
    pub(super) fn check_found(&self, layout: &Layout) -> Result<()> {
        let (known, found) = (self.hints.known, layout.columns());
        let name = &self.columns[found[0]].name;
        if !known.is_settled || self.name_evidence(found[0]) == NameEvidence::Split {
            return Ok(());
        }
        let is_cell = matches!(layout, Layout::Cell { .. });
        let is_rival = |&column: &usize| {
            let profile = &self.columns[column];
            let lengths = profile.length.zip(self.hints.dimension);
            is_cell
                && column != found[0]
                && profile.may_hold_vectors()
                && self.name_evidence(column) != NameEvidence::Against
                && lengths.is_none_or(|(length, dimension)| length == dimension as u64)
        };
        let rivals: Vec<usize> = self.free.iter().copied().filter(is_rival).collect();
        let is_of_other_set = self.hints.naming.is_none()
            && matches!(&known.other.vectors, VectorColumns::Column(other) if other == name);
        let doubt = match &known.schema.vectors {
            _ if found.iter().all(|&column| known.leaves_out(&self.columns[column].name)) => {
                format!("the store's vectors did not come from {}", quoted(name))
            }
            VectorColumns::Column(stored)
                if is_cell
                    && !(is_generic(stored) && is_generic(name) && rivals.is_empty())
                    && !(is_of_other_set || is_like_export(self.columns)) =>
            {
                format!(
                    "the store's vectors came from {}, and it has no such column",
                    quoted(stored)
                )
            }
            _ if !rivals.is_empty() => {
                let all = found.iter().chain(&rivals).map(|&column| &self.columns[column]);
                format!("the store does not say which of {} holds its vectors", listed(all))
            }
            _ => return Ok(()),
        };
        let choices = [found].into_iter().chain(rivals.chunks(1));
        let reading =
            |columns: &[usize]| Reading::new(self.flag(columns), "the same kind of vectors");
        Err(unclear(&doubt, &choices.map(reading).collect::<Vec<_>>()))
    }

    /// Puts coordinates in the store's order, by their names, and says whether that moved any.
    pub(super) fn align(&self, coordinates: &mut Vec<usize>) -> Result<bool> {
        let known = self.hints.known;
        let names: Vec<&str> =
            coordinates.iter().map(|&column| &*self.columns[column].name).collect();
        let mut orders = vec![&known.schema.vectors, &known.other.vectors];
        orders.retain(|order| !order.coordinates().is_empty());
        // A list of names in `--column` gives the order itself. A wrong dimension has its own error.
        let is_given = self.hints.flags.column.as_ref().is_some_and(|wanted| wanted.contains(','));
        let has_header =
            coordinates.iter().any(|&column| self.columns[column].name != column.to_string());
        let fits = self.hints.dimension.is_none_or(|dimension| dimension == names.len());
        if is_given || !has_header || !fits || (orders.is_empty() && !known.is_settled) {
            return Ok(false);
        }
        let first = orders.first().unwrap_or(&&VectorColumns::Unnamed).order_of(&names);
        let order = first.or_else(|error| orders.get(1).ok_or(error)?.order_of(&names));
        let order = order.map_err(|error| self.unmatched(&error, coordinates))?;
        *coordinates = order.iter().map(|&place| coordinates[place]).collect();
        Ok(!order.is_sorted())
    }

    fn unmatched(&self, error: &hrnn::Error, coordinates: &[usize]) -> anyhow::Error {
        let list = |first: &[usize], rest: &[usize]| {
            format!("{},{}", self.flag(first), spell(self.columns, self.free, rest))
        };
        let (first, rest) = coordinates.split_at(1);
        let readings = match rest {
            [_] => vec![
                Reading::new(list(first, rest), "the file's order"),
                Reading::new(list(rest, first), "the other"),
            ],
            _ => vec![Reading::new(
                list(first, rest),
                "the file's order, or list them in the store's",
            )],
        };
        unclear(&error.to_string(), &readings)
    }
}
