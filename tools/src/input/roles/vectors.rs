//! Finds the column or columns that hold the vectors. It lists the plausible readings, and fails
//! unless there is just one.

use anyhow::{Result, bail};

use super::coordinates::{CONCLUSIVE_RUN, CoordinateReadings, coordinate_readings};
use super::profile::{Kind, Profile, listed};
use super::select::{select, spell};
use super::vocabulary::{NameEvidence, mentions_vectors, name_evidence, share_a_stem};
use super::{Hints, Layout};
use crate::input::table::{Cell, Reading, Schema, unclear};

const SPARSE: &str = "it holds a sparse matrix, and vectors must be dense";

pub(super) struct Search<'a> {
    pub(super) schema: &'a Schema<'a>,
    pub(super) columns: &'a [Profile],
    /// The columns that no flag gave another role, in order.
    pub(super) free: &'a [usize],
    pub(super) hints: &'a Hints<'a>,
}

impl Search<'_> {
    pub(super) fn layout(&self) -> Result<Layout> {
        let flag = format!("{}column", self.hints.flags.flag_prefix);
        match &self.hints.flags.column {
            _ if self.schema.is_matrix => self.cell(0, true),
            Some(wanted) => match *select(self.columns, self.free, &flag, wanted)? {
                [one] if self.columns[one].kind != Kind::Number => self.cell(one, true),
                ref many => Ok(Layout::Coordinates(many.to_vec())),
            },
            None => self.as_stored().unwrap_or_else(|| {
                self.find().and_then(|layout| self.check_found(&layout).map(|()| layout))
            }),
        }
    }

    pub(super) fn name_evidence(&self, column: usize) -> NameEvidence {
        // Where each key may be a row, a key that happens to be `vector` means nothing.
        let are_keys = !self.schema.others.is_empty() && self.columns.len() > 2;
        match name_evidence(&self.columns[column].name, self.hints.naming.is_none()) {
            _ if are_keys => NameEvidence::None,
            NameEvidence::None if !self.is_plain(column) => NameEvidence::Against,
            other => other,
        }
    }

    /// Whether the lists in a column are clearly vectors. Several lists in one cell could also be
    /// the rows of an image.
    fn is_plain(&self, column: usize) -> bool {
        let profile = &self.columns[column];
        !profile.has_several || self.schema.sample.len() == 1 || mentions_vectors(&profile.name)
    }

    fn find(&self) -> Result<Layout> {
        let (columns, cells) = (self.columns, self.cells());
        let is_archive = self.schema.columns.iter().any(|column| column.rows.is_some());
        let mut coordinate_readings = if is_archive && !cells.is_empty() {
            CoordinateReadings::default()
        } else {
            coordinate_readings(columns, self.free)
        };
        coordinate_readings
            .readings
            .retain(|coordinates| cells.iter().all(|&cell| self.rivals(coordinates, cell)));
        let is_sparse = |&cell: &usize| columns[cell].kind == Kind::Sparse;
        match (&*cells, &*coordinate_readings.readings) {
            (&[cell], []) if self.is_plain(cell) && !is_sparse(&cell) => {
                return self.cell(cell, false);
            }
            ([], [only]) if coordinate_readings.doubtful.is_empty() && !is_archive => {
                return Ok(Layout::Coordinates(only.clone()));
            }
            // The doubtful columns are coordinates if the store's dimension needs them.
            ([], [.., all])
                if !coordinate_readings.doubtful.is_empty()
                    && !is_archive
                    && Some(all.len()) == self.hints.dimension =>
            {
                return Ok(Layout::Coordinates(all.clone()));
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
                .take(CONCLUSIVE_RUN)
                .flat_map(|&cell| self.readings(cell)),
        );
        readings.extend(self.readings_of_coordinates(&coordinate_readings));
        let doubt = match &*coordinate_readings.doubtful {
            _ if cells.iter().any(is_sparse) => SPARSE.to_owned(),
            [_, ..] if cells.is_empty() => {
                format!(
                    "{} may hold ids or counts, or coordinates",
                    listed(coordinate_readings.doubtful.iter().map(|&column| &columns[column]))
                )
            }
            _ => format!("it is not plain which of {} holds the vectors", listed(columns)),
        };
        Err(unclear(&doubt, &readings))
    }

    /// The columns with the best claim to hold a whole vector in each cell.
    fn cells(&self) -> Vec<usize> {
        let columns = self.columns;
        let has_lists = self.free.iter().any(|&column| columns[column].may_hold_vectors());
        // A column that is named as vectors counts even if it cannot be read, so that nothing else is taken
        // for it.
        let may_be = |&column: &usize| match columns[column].kind {
            _ if columns[column].may_hold_vectors() => true,
            Kind::Number => false,
            Kind::Text if has_lists => false,
            _ => self.name_evidence(column) <= NameEvidence::Named,
        };
        let mut cells: Vec<usize> = self.free.iter().copied().filter(may_be).collect();
        let is_dense = |&column: &usize| columns[column].kind != Kind::Sparse;
        let best_of = |cells: &mut dyn Iterator<Item = usize>| {
            cells.map(|column| self.name_evidence(column)).min().unwrap_or(NameEvidence::Against)
        };
        let enough = best_of(&mut cells.iter().copied()).max(NameEvidence::Likely);
        if cells.iter().any(|column| is_dense(column) && self.name_evidence(*column) <= enough) {
            cells.retain(is_dense);
        }
        let best = best_of(&mut cells.iter().copied());
        let longest = cells
            .iter()
            .filter(|&&column| self.name_evidence(column) == best)
            .map(|&column| columns[column].length)
            .max()
            .flatten();
        // A name such as `features` is too weak to win against a column of longer vectors.
        let is_longer = |column: usize| {
            best == NameEvidence::Likely
                && self.name_evidence(column) == NameEvidence::None
                && longest.is_some()
                && columns[column].length > longest
        };
        cells.retain(|&column| self.name_evidence(column) == best || is_longer(column));
        cells
    }

    /// Whether a vector made of the columns `coordinates` is as plausible as the lists in the
    /// column `cell`.
    fn rivals(&self, coordinates: &[usize], cell: usize) -> bool {
        let is_run = share_a_stem(coordinates.iter().map(|&column| &self.columns[column].name));
        let length = self.columns[cell].length.unwrap_or(u64::MAX);
        let has_wholes = || {
            let is_whole =
                |item: &Cell<'_>| item.number().is_ok_and(|number| number.fract() == 0.0);
            self.schema.cells(cell).all(|list| {
                list.items().is_none_or(|items| items.iter().all(is_whole))
                    && list.as_text().is_none_or(|text| !text.contains('.'))
            })
        };
        let fractions =
            coordinates.iter().filter(|&&column| !self.columns[column].is_whole()).count() as u64;
        match self.name_evidence(cell) {
            NameEvidence::Split | NameEvidence::Named => false,
            NameEvidence::Likely => {
                is_run && coordinates.len() >= CONCLUSIVE_RUN && coordinates.len() as u64 > length
            }
            NameEvidence::None => {
                is_run && coordinates.len() as u64 >= length.min(CONCLUSIVE_RUN as u64)
                    || fractions >= length && has_wholes()
            }
            NameEvidence::Against => self.columns[cell].kind != Kind::Sparse,
        }
    }

    /// `is_asked` says that the user named the column, or that there is no other.
    pub(super) fn cell(&self, column: usize, is_asked: bool) -> Result<Layout> {
        let (profile, given) = (&self.columns[column], self.hints.flags.element());
        let element = match &profile.kind {
            Kind::Encoded(encoded) => {
                let doubt = format!(
                    "{} holds bytes, and the type of their values is not plain",
                    profile.title()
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
                bail!("vectors need real numbers, and it holds {}", profile.contents())
            }
            Kind::Other(_) => bail!("no vectors can be read from {}", listed([profile])),
            _ => None,
        };
        if profile.kind == Kind::Text && self.schema.columns[column].rows.is_some() {
            bail!("vectors need real numbers, and it holds text");
        }
        Ok(Layout::Cell {
            column,
            element,
            may_have_several: is_asked || profile.has_several || mentions_vectors(&profile.name),
        })
    }

    pub(super) fn flag(&self, columns: &[usize]) -> String {
        format!(
            "{}column {}",
            self.hints.flags.flag_prefix,
            spell(self.columns, self.free, columns)
        )
    }

    fn readings(&self, cell: usize) -> Vec<Reading> {
        let (profile, flag) = (&self.columns[cell], self.flag(&[cell]));
        match &profile.kind {
            Kind::Encoded(encoded)
                if encoded.element().is_none() && self.hints.flags.element().is_none() =>
            {
                let reading = |name: String| {
                    Reading::new(
                        format!("{flag} {}element-type {name}", self.hints.flags.flag_prefix),
                        format!("values of the type {name}"),
                    )
                };
                encoded
                    .types
                    .iter()
                    .map(|kind| reading(format!("{kind:?}").to_lowercase()))
                    .collect()
            }
            _ => vec![Reading::new(flag, profile.contents())],
        }
    }

    fn readings_of_coordinates(&self, coordinate_readings: &CoordinateReadings) -> Vec<Reading> {
        let reading = |coordinates: &Vec<usize>| {
            Reading::new(
                self.flag(coordinates),
                format!("a coordinate in each of {} columns", coordinates.len()),
            )
        };
        let mut readings: Vec<Reading> = coordinate_readings.readings.iter().map(reading).collect();
        if let ([id], [_, _]) = (&*coordinate_readings.doubtful, &*coordinate_readings.readings)
            && self
                .hints
                .naming
                .is_some_and(|naming| naming.id_column.is_none() && naming.ids_from.is_none())
            && self.columns[*id].distinct_wholes() > 0
        {
            let flag = format!(
                "{}id-column {}",
                self.hints.flags.flag_prefix,
                spell(self.columns, self.free, &[*id])
            );
            readings.insert(0, Reading::new(flag, "ids"));
        }
        readings
    }
}
