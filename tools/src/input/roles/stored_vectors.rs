//! Holds the vectors of a later table to the store's schema: they come from the columns that the
//! store names, and in its order. Any that may be other vectors are refused.

use std::collections::HashSet;

use anyhow::Result;
use hrnn::VectorColumns;

use super::Layout;
use super::profile::{Kind, listed};
use super::select::{by_name, spell};
use super::vectors::Search;
use super::vocabulary::{NameEvidence, is_generic, share_a_stem};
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
        if self.name_evidence(found[0]) == NameEvidence::Split {
            return Ok(());
        }
        if !known.is_settled {
            return self.check_beside_other_set(found);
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
        let names = Vec::from_iter(found.iter().map(|&column| self.columns[column].name.clone()));
        let (stored, kind) = (
            kind_of(&known.schema.vectors),
            if is_cell { Some(&**name) } else { kind_of_run(&names) },
        );
        let is_other_kind = match (&known.schema.vectors, stored, kind) {
            (VectorColumns::Unnamed, ..) | (_, _, None) => false,
            (_, Some(stored), Some(kind)) if stored.eq_ignore_ascii_case(kind) => false,
            (_, stored, Some(kind)) => {
                !(stored.is_none_or(is_generic) && is_generic(kind) && rivals.is_empty())
            }
        };
        let doubt = if names.iter().all(|name| known.leaves_out(name)) {
            format!("the store's vectors did not come from {}", quoted(name))
        } else if is_other_kind && !(is_of_other_set || known.is_export) {
            let own = stored.or(known.schema.vectors.coordinates().first().map(String::as_str));
            format!(
                "the store's vectors came from {}, and it has no such column",
                quoted(own.unwrap_or_default())
            )
        } else if !rivals.is_empty() {
            let all = found.iter().chain(&rivals).map(|&column| &self.columns[column]);
            format!("the store does not say which of {} holds its vectors", listed(all))
        } else {
            return Ok(());
        };
        let choices = [found].into_iter().chain(rivals.chunks(1));
        let reading =
            |columns: &[usize]| Reading::new(self.flag(columns), "the same kind of vectors");
        Err(unclear(&doubt, &choices.map(reading).collect::<Vec<_>>()))
    }

    /// For the first table of a set. Both sets need vectors of one kind, so it refuses a column that
    /// the other set's table left out, or that stands beside the other set's own.
    fn check_beside_other_set(&self, found: &[usize]) -> Result<()> {
        let other = &self.hints.known.other;
        let (&[found], VectorColumns::Column(theirs)) = (found, &other.vectors) else {
            return Ok(());
        };
        let rival =
            by_name(self.columns, theirs).filter(|&column| self.columns[column].may_hold_vectors());
        if rival == Some(found)
            || rival.is_none() && !other.left_out.contains(&self.columns[found].name)
        {
            return Ok(());
        }
        let reading =
            |column: usize| Reading::new(self.flag(&[column]), self.columns[column].contents());
        let readings: Vec<Reading> = rival.into_iter().chain([found]).map(reading).collect();
        Err(unclear(&format!("the other set's vectors came from {}", quoted(theirs)), &readings))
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
        // An export names its columns by their places, whatever names the store has for them.
        let are_places = names.iter().zip(0..).all(|(name, place)| *name == format!("x{place}"));
        let order = match order {
            Err(_) if known.is_export && are_places => return Ok(false),
            Ok(order) if are_places && !order.is_sorted() => {
                let by_name: Vec<usize> = order.iter().map(|&place| coordinates[place]).collect();
                let readings = [
                    Reading::new(self.list(coordinates), "an export, whose names only count"),
                    Reading::new(self.list(&by_name), "the store's own names"),
                ];
                return Err(unclear(
                    "the store has coordinates of these names in another order",
                    &readings,
                ));
            }
            order => order.map_err(|error| self.unmatched(&error, coordinates))?,
        };
        *coordinates = order.iter().map(|&place| coordinates[place]).collect();
        Ok(!order.is_sorted())
    }

    /// The flag that takes several `coordinates` in this order.
    fn list(&self, coordinates: &[usize]) -> String {
        let (first, rest) = coordinates.split_at(1);
        format!("{},{}", self.flag(first), spell(self.columns, self.free, rest))
    }

    fn unmatched(&self, error: &hrnn::Error, coordinates: &[usize]) -> anyhow::Error {
        let readings = match *coordinates {
            [first, second] => vec![
                Reading::new(self.list(coordinates), "the file's order"),
                Reading::new(self.list(&[second, first]), "the other"),
            ],
            _ => vec![Reading::new(
                self.list(coordinates),
                "the file's order, or list them in the store's",
            )],
        };
        unclear(&error.to_string(), &readings)
    }
}

/// The name that says what kind of vectors these are, if they have one.
fn kind_of(vectors: &VectorColumns) -> Option<&str> {
    match vectors {
        VectorColumns::Column(name) => Some(name),
        other => kind_of_run(other.coordinates()),
    }
}

/// What numbered coordinates are called: `emb_v2` for `emb_v2_0`, `emb_v2_1` and so on.
fn kind_of_run(names: &[String]) -> Option<&str> {
    let first = names.first().filter(|_| share_a_stem(names.iter()))?;
    let unnumbered =
        first.trim_end_matches([']', ')']).trim_end_matches(|c: char| c.is_ascii_digit());
    Some(unnumbered.trim_end_matches(|c: char| !c.is_alphanumeric()))
        .filter(|kind| !kind.is_empty())
}
