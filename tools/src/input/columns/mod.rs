//! Decides which columns of a table hold the vectors, the ids and the labels, in any format.

mod cell;
mod choose;
mod number;
mod printed;
mod select;
pub(super) mod vocabulary;

use std::collections::HashMap;

pub(super) use cell::{Cell, Shape};
pub(super) use number::{Decimal, narrow};

use vocabulary::{label_rank, names_vectors};

use super::collector::Entry;
use super::{Fault, Request, commonest, quoted};

/// The columns that a message names before it says how many more there are.
const SHOWN_COLUMNS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Vector,
    Number,
    Text,
    /// Nothing can be taken from it. This says what it holds.
    Other(&'static str),
}

/// What a file shows of a column, beyond its name and kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Hint {
    #[default]
    None,
    /// It numbers the rows, as a pandas index does.
    Index,
    /// It comes first, and has distinct whole numbers among columns of fractions.
    MaybeIds,
    /// Most of it is numbers, but as ids they are text: `007`, or `17a` among them.
    Codes,
}

#[derive(Clone, Debug)]
pub(super) struct Column {
    /// Its number from 0, in a table without a header.
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) hint: Hint,
}

impl Column {
    pub(super) fn new(name: impl Into<String>, kind: Kind) -> Column {
        Column { name: name.into(), kind, hint: Hint::None }
    }

    /// Goes by the majority, so that one bad cell is refused and does not change what a column is.
    /// A column of nothing but empty cells counts as numbers, and is refused for the same reason.
    pub(super) fn by_vote(name: String, shapes: impl Iterator<Item = Shape>) -> Column {
        let (mut vectors, mut numbers, mut texts, mut has_codes) = (0, 0, 0, false);
        let mut shapes = shapes.peekable();
        if shapes.peek().is_none() && names_vectors(&name) {
            return Column::new(name, Kind::Vector);
        }
        for shape in shapes {
            match shape {
                Shape::Vector(_) => vectors += 1,
                Shape::Number | Shape::Code => numbers += 1,
                Shape::Text => texts += 1,
                Shape::Empty | Shape::Missing => {}
            }
            has_codes |= matches!(shape, Shape::Code | Shape::Text);
        }
        let kind = match () {
            // A label may look like a vector.
            () if vectors > 0 && label_rank(&name).is_some() => Kind::Text,
            () if vectors > 0 && vectors >= numbers.max(texts) => Kind::Vector,
            () if texts > numbers => Kind::Text,
            () => Kind::Number,
        };
        let hint = if has_codes && kind == Kind::Number { Hint::Codes } else { Hint::None };
        Column { name, kind, hint }
    }

    /// As a message names it.
    fn title(&self) -> String {
        let is_position =
            !self.name.is_empty() && self.name.bytes().all(|byte| byte.is_ascii_digit());
        if is_position { self.name.clone() } else { quoted(&self.name) }
    }
}

/// What is done about a label that repeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum LabelUse {
    /// It stands for an id, so it is refused.
    #[default]
    Identity,
    /// It gets a number.
    Asked,
    /// It gets a number, unless most repeat: then the guess was wrong, and none is kept.
    Guessed,
}

#[derive(Debug)]
pub(super) enum Layout {
    /// A whole vector in this column.
    Cell(usize),
    /// A number in each of these.
    Spread(Vec<usize>),
}

impl Layout {
    fn columns(&self) -> &[usize] {
        match self {
            Layout::Cell(column) => std::slice::from_ref(column),
            Layout::Spread(columns) => columns,
        }
    }
}

pub(super) struct Roles {
    columns: Vec<Column>,
    pub(super) layout: Layout,
    pub(super) id: Option<usize>,
    pub(super) label: Option<usize>,
    pub(super) label_use: LabelUse,
}

impl Roles {
    /// Puts the coordinates in the order of `names`, if they have just those. Returns their names.
    pub(super) fn align(&mut self, names: &[String]) -> Vec<String> {
        let Layout::Spread(spread) = &mut self.layout else { return Vec::new() };
        let name = |column: &usize| &self.columns[*column].name;
        let mut by_name: HashMap<&String, usize> =
            spread.iter().map(|column| (name(column), *column)).collect();
        let aligned: Option<Vec<usize>> = names.iter().map(|name| by_name.remove(name)).collect();
        if let Some(aligned) = aligned.filter(|aligned| aligned.len() == spread.len()) {
            *spread = aligned;
        }
        spread.iter().map(name).cloned().collect()
    }

    /// Every column that is read.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        self.layout.columns().iter().copied().chain(self.id).chain(self.label)
    }

    /// `shapes` gives those of a column's first cells, whose commonest length is the one to expect.
    pub(super) fn dimension<I>(&self, shapes: impl FnOnce(usize) -> I) -> Option<u64>
    where
        I: Iterator<Item = Shape>,
    {
        let dimension = match &self.layout {
            Layout::Spread(columns) => Some(columns.len()),
            Layout::Cell(column) => {
                commonest(shapes(*column).map(Shape::values).filter(|&n| n > 0))
            }
        };
        dimension.map(|dimension| dimension as u64)
    }

    /// Makes an entry of the row whose cells `cell` gives.
    pub(super) fn fill<'a>(
        &self,
        entry: &mut Entry,
        mut cell: impl FnMut(usize) -> Cell<'a>,
    ) -> Result<(), Fault> {
        match &self.layout {
            Layout::Cell(column) => {
                cell(*column).vector(&mut entry.values).map_err(self.blame(*column))?
            }
            Layout::Spread(columns) => {
                for &column in columns {
                    entry.values.push(cell(column).coordinate().map_err(self.blame(column))?);
                }
            }
        }
        self.fill_names(entry, cell)
    }

    pub(super) fn fill_names<'a>(
        &self,
        entry: &mut Entry,
        mut cell: impl FnMut(usize) -> Cell<'a>,
    ) -> Result<(), Fault> {
        if let Some(column) = self.id {
            entry.id = Some(cell(column).id().map_err(self.blame(column))?);
        }
        if let Some(column) = self.label {
            entry.label = cell(column).label().map_err(self.blame(column))?;
        }
        Ok(())
    }

    fn blame(&self, column: usize) -> impl Fn(cell::Flaw) -> Fault {
        move |cell::Flaw { found, why }| {
            let colon = if why.is_empty() { "" } else { ": " };
            format!("has {found} in column {}{colon}{why}", self.columns[column].title())
        }
    }

    /// Says which columns were taken, and which were not.
    pub(super) fn describe(&self, request: &Request<'_>) -> String {
        let title = |column: &usize| self.columns[*column].title();
        let mut text = match self.layout.columns() {
            [one] => format!("vectors from column {}", title(one)),
            [first, .., last] => {
                let count = self.layout.columns().len();
                format!("vectors from {count} columns, {} to {}", title(first), title(last))
            }
            [] => String::new(),
        };
        text.extend(self.id.iter().map(|column| format!("; ids from column {}", title(column))));
        text.extend(
            self.label.iter().map(|column| format!("; labels from column {}", title(column))),
        );
        let mut others: Vec<Option<&Column>> = self.columns.iter().map(Some).collect();
        self.used().for_each(|column| others[column] = None);
        let others: Vec<&Column> = others.into_iter().flatten().collect();
        if !others.is_empty() {
            text += &format!("; left out {}", listed(&others));
        }
        let has_text = others.iter().any(|column| column.kind == Kind::Text);
        if has_text && self.label.is_none() && request.naming.is_some() {
            text += "; --label-column takes labels from one";
        }
        text
    }
}

/// Names the first and the last few of `columns`, with what each holds.
fn listed(columns: &[&Column]) -> String {
    let describe = |column: &&Column| {
        let kind = match column.kind {
            _ if column.hint == Hint::Index => "an index",
            Kind::Vector => "vectors",
            Kind::Number => "numbers",
            Kind::Text => "text",
            Kind::Other(what) => what,
        };
        format!("{} ({kind})", column.title())
    };
    let mut parts: Vec<String> = columns.iter().map(describe).collect();
    if parts.len() > SHOWN_COLUMNS + 1 {
        let middle = SHOWN_COLUMNS / 2..parts.len() - SHOWN_COLUMNS / 2;
        parts.splice(middle.clone(), [format!("{} more", middle.len())]);
    }
    parts.join(", ")
}
