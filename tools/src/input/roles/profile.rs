//! What a column holds, as its first cells show. The same cells give the same profile in any format.

use std::collections::HashSet;

use super::encoded::{Encoded, wrapping};
use super::vocabulary::{NameEvidence, label_rank, name_evidence, names_index};
use crate::input::table::{Cell, Column, Schema, Shape, Type, commonest, quoted};

/// The columns that a message names before it says how many more there are.
const SHOWN_COLUMNS: usize = 12;

/// A column is known to be empty once this many of its cells are.
const CONCLUSIVE_EMPTY: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Number,
    Text,
    Empty,
    Vectors,
    /// Bytes, or their base64.
    Encoded(Encoded),
    /// A part of a sparse matrix.
    Sparse,
    /// Something that cannot be read, with a description for the error.
    Other(String),
}

#[derive(Clone, Debug)]
pub(super) struct Profile {
    pub(super) name: String,
    pub(super) kind: Kind,
    /// It numbers or names the rows, as a pandas index does.
    pub(super) is_index: bool,
    /// It holds an attribute or a part of a search, and so has no other role unless that is asked for.
    pub(super) is_detail: bool,
    /// The usual number of values in one of its vectors.
    pub(super) length: Option<u64>,
    /// Some cell holds more than one vector.
    pub(super) has_several: bool,
    /// Its numbers, if there are some and all are whole.
    pub(super) wholes: Option<Vec<i128>>,
    /// Some of its numbers are of a floating type, or written with a point.
    pub(super) has_points: bool,
}

impl Profile {
    pub(super) fn all(schema: &Schema<'_>) -> Vec<Profile> {
        let columns = schema.columns.iter().enumerate();
        columns.map(|(index, column)| Profile::new(column, schema.cells(index))).collect()
    }

    /// Classifies a column by the majority of its cells, so that one bad cell is reported as bad
    /// and does not change the result.
    pub(super) fn new<'a>(
        column: &Column,
        cells: impl Iterator<Item = &'a Cell<'a>> + Clone,
    ) -> Profile {
        let Column { name, declared, .. } = column;
        let parts: Vec<&Cell<'_>> = cells.clone().flat_map(Cell::parts).collect();
        let shapes: Vec<Shape> = parts.iter().copied().map(Shape::of).collect();
        let count =
            |is_own: fn(&Shape) -> bool| shapes.iter().filter(|shape| is_own(shape)).count();
        let lists = count(|shape| matches!(shape, Shape::Numbers(_)));
        let (numbers, texts) =
            (count(|shape| shape.is_number()), count(|shape| *shape == Shape::Text));
        let (others, is_named) = (
            count(|shape| *shape == Shape::Other),
            name_evidence(name, false) == NameEvidence::Named,
        );
        let is_printed = parts.iter().any(|part| part.as_text().is_some());
        let is_nested = cells.clone().any(|cell| matches!(cell, Cell::Each(_)));
        let encoded =
            (numbers + lists < texts + others).then(|| Encoded::of(&parts, is_named)).flatten();
        let kind = match declared {
            Some(Type::Other(what)) => Kind::Other(what.clone()),
            Some(Type::Numbers(_)) => Kind::Vectors,
            // A label may look like a vector.
            _ if lists > 0 && is_printed && label_rank(name).is_some() => Kind::Text,
            _ if lists > 0 && lists >= numbers.max(texts).max(others) => Kind::Vectors,
            _ if is_nested => Kind::Other("a field of several records".to_owned()),
            _ if others > numbers + texts => Kind::Other("neither numbers nor text".to_owned()),
            Some(Type::Text) => Kind::Text,
            _ if texts > numbers => Kind::Text,
            None if shapes.is_empty() && name_evidence(name, false) <= NameEvidence::Likely => {
                Kind::Vectors
            }
            _ if shapes.len() >= CONCLUSIVE_EMPTY
                && count(|shape| *shape == Shape::Empty) == shapes.len() =>
            {
                Kind::Empty
            }
            _ => Kind::Number,
        };
        let kind = encoded.filter(|_| kind != Kind::Vectors).map_or(kind, |encoded| {
            wrapping(&parts).map_or(Kind::Encoded(encoded), |what| Kind::Other(what.to_owned()))
        });
        let length = match (&kind, declared) {
            (_, Some(Type::Numbers(Some(length)))) => Some(*length),
            (Kind::Vectors, _) => commonest(
                shapes.iter().map(|shape| shape.count() as u64).filter(|&length| length > 0),
            ),
            _ => None,
        };
        let is_index = (column.is_index || names_index(name))
            && matches!(kind, Kind::Number | Kind::Text | Kind::Empty);
        let has_several = cells.clone().any(|cell| cell.parts().len() > 1);
        let as_whole = |real: f64| (real.fract() == 0.0).then_some(real as i128);
        let whole = |cell: &Cell<'_>| match cell {
            Cell::Whole(number) => Some(*number),
            Cell::Real(number) => as_whole(*number),
            Cell::Raw(text, decimal) => {
                text.parse().ok().or_else(|| as_whole(decimal.parse(text).ok()?))
            }
            _ => None,
        };
        let wholes =
            cells.map(whole).collect::<Option<Vec<_>>>().filter(|wholes| !wholes.is_empty());
        Profile {
            name: name.clone(),
            kind,
            is_index,
            is_detail: false,
            length,
            has_several,
            wholes,
            has_points: shapes.contains(&Shape::Real),
        }
    }

    /// Whether its numbers are whole, and written so.
    pub(super) fn is_whole(&self) -> bool {
        self.wholes.is_some() && !self.has_points
    }

    /// Whether its numbers are whole and all too large for an `f32` to hold, as times and long ids are.
    pub(super) fn has_large_wholes(&self) -> bool {
        self.wholes
            .as_ref()
            .is_some_and(|all| all.iter().all(|&whole| whole > 1 << f32::MANTISSA_DIGITS))
    }

    pub(super) fn is_scalar(&self) -> bool {
        matches!(self.kind, Kind::Number | Kind::Text | Kind::Empty)
    }

    pub(super) fn may_hold_vectors(&self) -> bool {
        match &self.kind {
            Kind::Encoded(encoded) => encoded.is_likely,
            kind => matches!(kind, Kind::Vectors | Kind::Sparse),
        }
    }

    /// The number of its cells, if they are whole numbers that could be ids.
    pub(super) fn distinct_wholes(&self) -> usize {
        let are_ids = |wholes: &&Vec<i128>| {
            wholes.iter().filter(|&&whole| whole >= 0).collect::<HashSet<_>>().len() == wholes.len()
        };
        self.wholes.as_ref().filter(are_ids).map_or(0, Vec::len)
    }

    /// The number of its cells, if they count up from 0 or 1.
    pub(super) fn counted(&self) -> usize {
        let counts = |wholes: &&Vec<i128>| {
            (0..=1).contains(&wholes[0]) && wholes.iter().zip(wholes[0]..).all(|(a, b)| *a == b)
        };
        self.wholes.as_ref().filter(counts).map_or(0, Vec::len)
    }

    /// Whether it is called anything but a number, as in a table without a header.
    pub(super) fn has_name(&self) -> bool {
        !self.name.bytes().all(|byte| byte.is_ascii_digit())
    }

    /// The column's name, as a message shows it.
    pub(super) fn title(&self) -> String {
        if self.has_name() || self.name.is_empty() { quoted(&self.name) } else { self.name.clone() }
    }

    /// What it holds, for a message.
    pub(super) fn contents(&self) -> String {
        let vectors = self
            .length
            .map_or("vectors".to_owned(), |length| format!("vectors of {length} values"));
        match &self.kind {
            _ if self.is_index => "an index".to_owned(),
            Kind::Number => "numbers".to_owned(),
            Kind::Text => "text".to_owned(),
            Kind::Empty => "empty".to_owned(),
            Kind::Vectors if self.has_several => format!("several {vectors} in a cell"),
            Kind::Vectors => vectors,
            Kind::Encoded(Encoded { is_likely: true, .. }) => "vectors as bytes".to_owned(),
            Kind::Encoded(_) => "bytes".to_owned(),
            Kind::Sparse => "a part of a sparse matrix".to_owned(),
            Kind::Other(what) => what.clone(),
        }
    }
}

/// Names `columns` with what each holds. Of many it names a few, and first those that may hold vectors.
pub(super) fn listed<'a>(columns: impl IntoIterator<Item = &'a Profile>) -> String {
    let mut columns: Vec<&Profile> = columns.into_iter().collect();
    let count = columns.len();
    if count > SHOWN_COLUMNS + 1 {
        columns.sort_by_key(|column| !column.may_hold_vectors());
        columns.drain(SHOWN_COLUMNS - 3..count - 3);
    }
    let mut parts: Vec<String> = columns
        .iter()
        .map(|column| format!("{} ({})", column.title(), column.contents()))
        .collect();
    if count > columns.len() {
        parts.insert(SHOWN_COLUMNS - 3, format!("{} more", count - columns.len()));
    }
    parts.join(", ")
}
