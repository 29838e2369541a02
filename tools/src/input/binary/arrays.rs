//! A matrix of packed numbers, and the files that hold it among other named arrays.

use std::io::Read;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::element::Element;
use super::read_up_to;
use crate::input::collector::Collector;
use crate::input::columns::{Cell, Column, Kind, Layout, Roles};
use crate::input::spool::Spool;

/// A matrix as its header describes it.
pub(super) struct Block {
    pub(super) count: u64,
    pub(super) dimension: u64,
    pub(super) element: Element,
    pub(super) is_by_column: bool,
}

impl Block {
    pub(super) fn size_bytes(&self) -> u128 {
        u128::from(self.count)
            .saturating_mul(self.dimension.into())
            .saturating_mul(self.element.bytes as u128)
    }

    pub(super) fn mismatch(&self, found_bytes: u128) -> anyhow::Error {
        let (Block { count, dimension, .. }, promised) = (self, self.size_bytes());
        let (fault, found) = match found_bytes < promised {
            true => ("is cut off", found_bytes.to_string()),
            false => ("is too long", "more".to_owned()),
        };
        anyhow!(
            "the file {fault}, or in another format: its header promises {count} rows of {dimension} \
             values, which take {promised} bytes, and {found} follow"
        )
    }

    /// Reads all that `reader` holds, which is `size_bytes` if that is known.
    pub(super) fn read(
        &self,
        reader: &mut impl Read,
        size_bytes: Option<u64>,
        names: &Names,
        rows: &mut Collector<'_>,
    ) -> Result<()> {
        if let Some(found) = size_bytes.map(u128::from).filter(|&found| found != self.size_bytes())
        {
            return Err(self.mismatch(found));
        }
        let width = self.element.bytes;
        let mut row = vec![0; rows.expect(Some(self.count), self.dimension)? * width];
        let mut columns = Spool::new(rows.request.room);
        for index in 0..self.count as usize {
            let found = read_up_to(reader, &mut row)?;
            if found < row.len() {
                return Err(self.mismatch((index * row.len() + found) as u128));
            }
            if self.is_by_column { columns.extend(&row)? } else { self.add(&row, names, rows)? }
        }
        if read_up_to(reader, &mut [0])? > 0 {
            return Err(self.mismatch(u128::MAX));
        }
        if self.is_by_column {
            let (columns, count) = (columns.finish()?, self.count as usize);
            for index in 0..count {
                for (column, value) in row.chunks_exact_mut(width).enumerate() {
                    value.copy_from_slice(&columns[(column * count + index) * width..][..width]);
                }
                self.add(&row, names, rows)?;
            }
        }
        Ok(())
    }

    pub(super) fn add(&self, row: &[u8], names: &Names, rows: &mut Collector<'_>) -> Result<()> {
        let index = rows.rows_in_file();
        rows.add(None, |entry| {
            self.element.decode(row, &mut entry.values)?;
            names.roles.as_ref().map_or(Ok(()), |roles| {
                roles.fill_names(entry, |column| {
                    let cells = if roles.id == Some(column) { &names.ids } else { &names.labels };
                    cells.get(index).cloned().unwrap_or_default()
                })
            })
        })
    }
}

/// One of the named arrays of a file.
pub(super) struct Array {
    pub(super) name: String,
    pub(super) shape: Vec<u64>,
    /// What each of its values is.
    pub(super) kind: Kind,
}

impl Array {
    fn column(&self) -> Column {
        let kind = match (self.kind, self.shape.len()) {
            (Kind::Other(_), _) | (_, 1) => self.kind,
            (Kind::Number, 2) => Kind::Vector,
            _ => Kind::Other("neither a matrix of numbers nor a list"),
        };
        Column::new(&self.name, kind)
    }
}

/// The ids and labels of a matrix, from the arrays beside it.
#[derive(Default)]
pub(super) struct Names {
    roles: Option<Roles>,
    ids: Vec<Cell<'static>>,
    labels: Vec<Cell<'static>>,
}

/// Finds the array of vectors, and has `read_list` read those of its ids and labels.
pub(super) fn choose(
    arrays: &[Array],
    rows: &mut Collector<'_>,
    mut read_list: impl FnMut(usize) -> Result<Vec<Cell<'static>>>,
) -> Result<(usize, Names)> {
    ensure!(!arrays.is_empty(), "it holds no arrays");
    let mut columns: Vec<Column> = arrays.iter().map(Array::column).collect();
    if let [only] = &mut *columns
        && only.kind == Kind::Number
    {
        only.kind = Kind::Vector;
    }
    let Layout::Cell(chosen) = Roles::choose(columns.clone(), rows.request)?.layout else {
        let names: Vec<String> =
            arrays.iter().map(|a| format!("{:?} {:?}", a.name, a.shape)).collect();
        bail!(
            "vectors need one array with two axes, which --column names. It holds {}",
            names.join(", ")
        );
    };
    for (column, array) in columns.iter_mut().zip(arrays) {
        let is_list = matches!(column.kind, Kind::Number | Kind::Text);
        if is_list && array.shape.first() != arrays[chosen].shape.first() {
            column.kind = Kind::Other("a list of another length");
        }
    }
    let roles = rows.choose(columns)?;
    let mut read = |column: Option<usize>| match column {
        Some(column) => {
            read_list(column).with_context(|| format!("array {:?}", arrays[column].name))
        }
        None => Ok(Vec::new()),
    };
    Ok((chosen, Names { ids: read(roles.id)?, labels: read(roles.label)?, roles: Some(roles) }))
}
