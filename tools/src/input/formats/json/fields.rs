//! Makes a row of a record. A nested field is a column named `outer.inner`.

use std::collections::{BTreeMap, HashMap};

use super::value::Json;
use crate::input::table::{ATTRIBUTE_PREFIX, Cell, MAX_COLUMNS, RowError, Shape};

/// A list of records is left out if fewer than one in this many of its cells would be filled.
const MAX_SPARSENESS: usize = 16;

#[derive(Default)]
struct Node {
    column: Option<usize>,
    children: HashMap<String, Node>,
}

#[derive(Default)]
struct Columns {
    names: Vec<String>,
    /// The sample has been read, so new fields no longer become columns.
    are_fixed: bool,
    late_numbers: Option<String>,
    /// The columns that a record after the sample has had.
    seen_late: Vec<bool>,
}

#[derive(Default)]
pub(super) struct Fields {
    root: Node,
    columns: Columns,
}

type Placed = Vec<(usize, Cell<'static>)>;

impl Fields {
    /// In the order in which they were met.
    pub(super) fn names(&self) -> &[String] {
        &self.columns.names
    }

    /// Makes columns of those of `names` that no record of the sample has. A later one may.
    pub(super) fn expect(&mut self, names: &[String]) {
        for name in names {
            if !self.names().iter().any(|known| {
                known.trim_start_matches(ATTRIBUTE_PREFIX).to_lowercase() == name.to_lowercase()
            }) {
                let nested = name.rsplit('.').fold(Json::Cell(Cell::Null), |inner, key| {
                    Json::Object(vec![(key.to_owned(), inner)])
                });
                self.row(nested);
            }
        }
    }

    /// The [expected](Fields::expect) columns, which start at `first`, that no record has had.
    pub(super) fn unseen_from(&self, first: usize) -> impl Iterator<Item = usize> {
        (first..self.names().len()).filter(|&column| !self.columns.seen_late[column])
    }

    /// A field with numbers that came too late to be a column.
    pub(super) fn late_numbers(&self) -> Option<&str> {
        self.columns.late_numbers.as_deref()
    }

    /// The row of a record of the sample, whose new fields become columns.
    pub(super) fn learn(&mut self, record: Json) -> Result<Vec<Cell<'static>>, RowError> {
        let cells = self.row(record);
        let limit = || format!("takes the fields above the limit of {MAX_COLUMNS}");
        if cells.len() <= MAX_COLUMNS { Ok(cells) } else { Err(limit()) }
    }

    /// The row of a later record.
    pub(super) fn cells(&mut self, record: Json) -> Vec<Cell<'static>> {
        self.columns.are_fixed = true;
        self.row(record)
    }

    fn row(&mut self, record: Json) -> Vec<Cell<'static>> {
        let mut placed = Placed::new();
        self.columns.place(&mut self.root, &mut String::new(), record.into_record(), &mut placed);
        let mut cells = vec![Cell::Absent; self.names().len()];
        self.columns.seen_late.resize(cells.len(), false);
        for (column, cell) in placed {
            cells[column] = cell;
            self.columns.seen_late[column] |= self.columns.are_fixed;
        }
        cells
    }
}

impl Columns {
    /// `path` is the name of `node`.
    fn place(&mut self, node: &mut Node, path: &mut String, json: Json, placed: &mut Placed) {
        let is_open = !self.are_fixed && self.names.len() <= MAX_COLUMNS;
        match json {
            Json::Cell(cell) => {
                if node.column.is_none() && is_open {
                    node.column = Some(self.names.len());
                    self.names.push(if path.is_empty() {
                        "0".to_owned()
                    } else {
                        path[1..].to_owned()
                    });
                }
                match node.column {
                    Some(column) => placed.push((column, cell)),
                    None if self.late_numbers.is_none() && Shape::of(&cell).count() > 0 => {
                        self.late_numbers = Some(path.trim_start_matches('.').to_owned());
                    }
                    None => {}
                }
            }
            Json::Object(fields) => {
                for (key, value) in fields {
                    let length = path.len();
                    path.extend([".", &key]);
                    let mut unknown = Node::default();
                    let child = match is_open {
                        true => node.children.entry(key).or_default(),
                        false => node.children.get_mut(&key).unwrap_or(&mut unknown),
                    };
                    self.place(child, path, value, placed);
                    path.truncate(length);
                }
            }
            Json::Records(records) if records.len() == 1 => {
                records.into_iter().for_each(|only| self.place(node, path, only, placed));
            }
            Json::Records(records) => self.place_each(node, path, records, placed),
        }
    }

    fn place_each(
        &mut self,
        node: &mut Node,
        path: &mut String,
        records: Vec<Json>,
        placed: &mut Placed,
    ) {
        let (count, mut by_column) = (records.len(), BTreeMap::<usize, Placed>::new());
        for (position, record) in records.into_iter().enumerate() {
            let mut of_record = Placed::new();
            self.place(node, path, record, &mut of_record);
            of_record.into_iter().for_each(|(column, cell)| {
                by_column.entry(column).or_default().push((position, cell))
            });
        }
        let filled: usize = by_column.values().map(Vec::len).sum();
        let is_table = count * by_column.len() <= MAX_SPARSENESS * filled;
        for (column, found) in by_column {
            if !is_table {
                placed.push((column, Cell::Other("a list of unlike objects")));
                continue;
            }
            let mut cells = vec![Cell::Null; count];
            found.into_iter().for_each(|(position, cell)| cells[position] = cell);
            placed.push((column, Cell::Each(cells)));
        }
    }
}
