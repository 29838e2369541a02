//! Finds the vectors. It lists the plausible readings, and takes one only if there is no other.

use anyhow::{Result, bail};

use super::coordinates::{PLAIN_RUN, Spreads, spreads};
use super::profile::{Kind, Profile, listed};
use super::select::{select, spell};
use super::vocabulary::{Claim, claim, mentions_vectors, stem};
use super::{Layout, Wishes};
use crate::input::table::{Cell, Reading, Schema, unclear};

const SPARSE: &str = "it holds a sparse matrix, and vectors must be dense";

pub(super) struct Search<'a> {
    pub(super) schema: &'a Schema<'a>,
    pub(super) columns: &'a [Profile],
    /// The columns that no flag gave another role, in order.
    pub(super) free: &'a [usize],
    pub(super) wishes: &'a Wishes<'a>,
}

impl Search<'_> {
    pub(super) fn layout(&self) -> Result<Layout> {
        let flag = format!("{}column", self.wishes.flags.dashes);
        match &self.wishes.flags.column {
            _ if self.schema.is_matrix => self.cell(0, true),
            Some(wanted) => match *select(self.columns, self.free, &flag, wanted)? {
                [one] if self.columns[one].kind != Kind::Number => self.cell(one, true),
                ref many => Ok(Layout::Spread(many.to_vec())),
            },
            None => self.find(),
        }
    }

    fn claim(&self, column: usize) -> Claim {
        // Where each key may be a row, a key that happens to be `vector` means nothing.
        let are_keys = !self.schema.others.is_empty() && self.columns.len() > 2;
        match claim(&self.columns[column].name, self.wishes.naming.is_none()) {
            _ if are_keys => Claim::None,
            Claim::None if !self.is_plain(column) => Claim::Against,
            own => own,
        }
    }

    /// Several lists in a cell may be vectors, or the rows of an image.
    fn is_plain(&self, column: usize) -> bool {
        let own = &self.columns[column];
        !own.has_several || self.schema.sample.len() == 1 || mentions_vectors(&own.name)
    }

    fn find(&self) -> Result<Layout> {
        let (columns, cells) = (self.columns, self.cells());
        let is_archive = self.schema.columns.iter().any(|column| column.rows.is_some());
        let mut spreads = if is_archive && !cells.is_empty() {
            Spreads::default()
        } else {
            spreads(columns, self.free)
        };
        spreads.readings.retain(|spread| cells.iter().all(|&cell| self.rivals(spread, cell)));
        let is_sparse = |&cell: &usize| columns[cell].kind == Kind::Sparse;
        match (&*cells, &*spreads.readings) {
            (&[cell], []) if self.is_plain(cell) && !is_sparse(&cell) => {
                return self.cell(cell, false);
            }
            ([], [only]) if spreads.doubtful.is_empty() && !is_archive => {
                return Ok(Layout::Spread(only.clone()));
            }
            ([], []) if self.schema.others.is_empty() => {
                bail!("no column holds vectors or coordinates. The columns are {}", listed(columns))
            }
            ([_, ..], []) if cells.iter().all(is_sparse) => bail!(SPARSE),
            _ => {}
        }
        let mut readings = self.schema.others.clone();
        readings.extend(
            cells
                .iter()
                .filter(|cell| !is_sparse(cell))
                .take(PLAIN_RUN)
                .flat_map(|&cell| self.readings(cell)),
        );
        readings.extend(self.spread_readings(&spreads));
        let doubt = match &*spreads.doubtful {
            _ if cells.iter().any(is_sparse) => SPARSE.to_owned(),
            [_, ..] if cells.is_empty() => {
                format!(
                    "{} may hold ids or counts, or coordinates",
                    listed(spreads.doubtful.iter().map(|&own| &columns[own]))
                )
            }
            _ => format!("it is not plain which of {} holds the vectors", listed(columns)),
        };
        Err(unclear(&doubt, &readings))
    }

    /// The columns with the best claim to hold a whole vector in each cell.
    fn cells(&self) -> Vec<usize> {
        let columns = self.columns;
        let has_lists = self.free.iter().any(|&own| columns[own].may_hold_vectors());
        // A column that is named as vectors counts even if it cannot be read, so that nothing else is taken for it.
        let may_be = |&own: &usize| match columns[own].kind {
            _ if columns[own].may_hold_vectors() => true,
            Kind::Number => false,
            Kind::Text if has_lists => false,
            _ => self.claim(own) <= Claim::Named,
        };
        let mut cells: Vec<usize> = self.free.iter().copied().filter(may_be).collect();
        let is_dense = |&own: &usize| columns[own].kind != Kind::Sparse;
        let best_of = |cells: &mut dyn Iterator<Item = usize>| {
            cells.map(|own| self.claim(own)).min().unwrap_or(Claim::Against)
        };
        let enough = best_of(&mut cells.iter().copied()).max(Claim::Likely);
        if cells.iter().any(|own| is_dense(own) && self.claim(*own) <= enough) {
            cells.retain(is_dense);
        }
        let best = best_of(&mut cells.iter().copied());
        let longest = cells
            .iter()
            .filter(|&&own| self.claim(own) == best)
            .map(|&own| columns[own].length)
            .max()
            .flatten();
        // A name that is only likely does not outweigh longer vectors.
        let is_longer = |own: usize| {
            best == Claim::Likely
                && self.claim(own) == Claim::None
                && longest.is_some()
                && columns[own].length > longest
        };
        cells.retain(|&own| self.claim(own) == best || is_longer(own));
        cells
    }

    /// Whether a number in each of these columns is as plausible as the lists in `cell`.
    fn rivals(&self, spread: &[usize], cell: usize) -> bool {
        let stem = |&own: &usize| stem(&self.columns[own].name);
        let is_run =
            stem(&spread[0]).is_some() && spread.iter().all(|own| stem(own) == stem(&spread[0]));
        let length = self.columns[cell].length.unwrap_or(u64::MAX);
        let has_wholes = || {
            let is_whole = |own: &Cell<'_>| own.number().is_ok_and(|own| own.fract() == 0.0);
            self.schema.cells(cell).all(|own| {
                own.items().is_none_or(|items| items.iter().all(is_whole))
                    && own.as_text().is_none_or(|text| !text.contains('.'))
            })
        };
        let fractions = spread.iter().filter(|&&own| !self.columns[own].is_whole()).count() as u64;
        match self.claim(cell) {
            Claim::Split | Claim::Named => false,
            Claim::Likely => is_run && spread.len() >= PLAIN_RUN && spread.len() as u64 > length,
            Claim::None => {
                is_run && spread.len() as u64 >= length.min(PLAIN_RUN as u64)
                    || fractions >= length && has_wholes()
            }
            Claim::Against => self.columns[cell].kind != Kind::Sparse,
        }
    }

    /// `is_asked` says that the user named the column, or that there is no other.
    fn cell(&self, column: usize, is_asked: bool) -> Result<Layout> {
        let (own, given) = (&self.columns[column], self.wishes.flags.element());
        let element = match &own.kind {
            Kind::Encoded(encoded) => {
                let doubt = format!(
                    "{} holds bytes, and the type of their values is not plain",
                    own.title()
                );
                Some(
                    given
                        .or(encoded.element())
                        .ok_or_else(|| unclear(&doubt, &self.readings(column)))?,
                )
            }
            Kind::Text => given,
            Kind::Sparse if !is_asked => bail!(SPARSE),
            Kind::Number | Kind::Other(_) if self.schema.is_matrix => {
                bail!("vectors need real numbers, and it holds {}", own.contents())
            }
            Kind::Other(_) => bail!("no vectors can be read from {}", listed([own])),
            _ => None,
        };
        if own.kind == Kind::Text && self.schema.columns[column].rows.is_some() {
            bail!("vectors need real numbers, and it holds text");
        }
        Ok(Layout::Cell {
            column,
            element,
            may_have_several: is_asked || own.has_several || mentions_vectors(&own.name),
        })
    }

    fn flag(&self, columns: &[usize]) -> String {
        format!("{}column {}", self.wishes.flags.dashes, spell(self.columns, self.free, columns))
    }

    fn readings(&self, cell: usize) -> Vec<Reading> {
        let (own, flag) = (&self.columns[cell], self.flag(&[cell]));
        match &own.kind {
            Kind::Encoded(encoded)
                if encoded.element().is_none() && self.wishes.flags.element().is_none() =>
            {
                let reading = |name: String| {
                    Reading::new(
                        format!("{flag} {}element-type {name}", self.wishes.flags.dashes),
                        format!("values of the type {name}"),
                    )
                };
                encoded.types.iter().map(|own| reading(format!("{own:?}").to_lowercase())).collect()
            }
            _ => vec![Reading::new(flag, own.contents())],
        }
    }

    fn spread_readings(&self, spreads: &Spreads) -> Vec<Reading> {
        let reading = |own: &Vec<usize>| {
            Reading::new(self.flag(own), format!("a coordinate in each of {} columns", own.len()))
        };
        let mut readings: Vec<Reading> = spreads.readings.iter().map(reading).collect();
        if let ([id], [_, _]) = (&*spreads.doubtful, &*spreads.readings)
            && self
                .wishes
                .naming
                .is_some_and(|naming| naming.id_column.is_none() && naming.ids_from.is_none())
            && self.columns[*id].distinct_wholes() > 0
        {
            let flag = format!(
                "{}id-column {}",
                self.wishes.flags.dashes,
                spell(self.columns, self.free, &[*id])
            );
            readings.insert(0, Reading::new(flag, "ids"));
        }
        readings
    }
}
