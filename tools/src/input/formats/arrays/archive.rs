//! Makes a table of named arrays: a matrix is a column of lists, and an array of one axis is a column of
//! its values.

use anyhow::{Context, Result, anyhow, bail, ensure};
use hrnn::Metric;

use crate::input::formats::options::{Options, Orient};
use crate::input::table::{
    Cell, Column, Element, MAX_DIMENSION, RowError, Schema, Sink, Type, quoted,
};

const PROGRESS_ROWS: u64 = 4096;

#[derive(Clone)]
pub(super) enum Item {
    Number(Element),
    Text,
    /// Something that cannot be read, with a description for the error.
    Other(String),
}

#[derive(Clone)]
pub(super) struct Array {
    /// Empty for the one array of a file.
    pub(super) name: String,
    pub(super) shape: Vec<u64>,
    pub(super) item: Item,
}

/// An array's numbers, seen as a matrix.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub(super) rows: u64,
    pub(super) width: u64,
    pub(super) element: Element,
}

/// Takes the bytes of each row of a block.
pub(super) type EachRow<'a> = &'a mut dyn FnMut(Result<&[u8], RowError>) -> Result<()>;

pub(super) trait Archive {
    /// Calls `each` with every row of an array of numbers. `block` is at most [`MAX_DIMENSION`]
    /// wide.
    fn rows(&mut self, array: usize, block: Block, each: EachRow<'_>) -> Result<()>;

    /// The values of an array of text that has one axis.
    fn texts(&mut self, array: usize) -> Result<Vec<String>>;
}

impl Array {
    /// The array as a matrix, if it holds numbers. Axes of length 1 are dropped from a shape such
    /// as (n, 1, d), until two are left.
    pub(super) fn block(&self) -> Option<Block> {
        let (Item::Number(element), mut shape) = (&self.item, self.shape.clone()) else {
            return None;
        };
        while shape.len() > 2 {
            shape.remove(shape.iter().rposition(|&axis| axis == 1)?);
        }
        Some(Block {
            rows: *shape.first()?,
            width: shape.get(1).copied().unwrap_or(1),
            element: *element,
        })
    }

    fn column(&self) -> Column {
        let declared = match (&self.item, self.block(), self.shape.len()) {
            (Item::Other(what), ..) => Type::Other(what.clone()),
            (Item::Text, _, 1) => Type::Text,
            (Item::Text, ..) => Type::Other("text that is not a list".to_owned()),
            (_, Some(_), 1) => Type::Number,
            (_, Some(block), _) => Type::Numbers(Some(block.width)),
            (_, None, axes) => Type::Other(format!("an array of {axes} axes, {:?}", self.shape)),
        };
        let rows = self.block().map(|block| block.rows).or(self.shape.first().copied());
        Column { rows: Some(rows.unwrap_or(0)), ..Column::new(&self.name, Some(declared)) }
    }

    /// The array as the one row of a matrix, if only one of its axes is longer than 1.
    fn as_row(&self) -> Option<Block> {
        let block = self.block().filter(|block| block.rows == 1 || self.shape.len() == 1)?;
        Some(Block { rows: 1, width: block.rows.saturating_mul(block.width), ..block })
    }
}

pub(super) fn read(
    archive: &mut dyn Archive,
    mut arrays: Vec<Array>,
    metric: Option<Metric>,
    options: &Options<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    ensure!(!arrays.is_empty(), "it holds no arrays");
    let is_matrix = arrays[0].name.is_empty();
    let mut schema = Schema { metric, is_matrix, ..Schema::default() };
    let width = |array: &Array| array.as_row().map(|block| block.width);
    let are_rows =
        arrays.iter().all(|array| width(array).is_some() && width(array) == width(&arrays[0]));
    match (options.orient, &mut *arrays) {
        (Some(Orient::Rows), _) if !is_matrix => {
            ensure!(are_rows, "its arrays are not all lists of numbers of one length");
            return read_as_rows(archive, &arrays, schema, sink);
        }
        (None | Some(Orient::Rows), [only]) if are_rows && only.shape.len() == 1 => {
            only.shape.insert(0, 1);
        }
        (None, [_, _, ..]) if are_rows => {
            schema.others.push(options.reading(Orient::Rows, "array"))
        }
        _ => {}
    }
    schema.columns = arrays.iter().map(Array::column).collect();
    let wanted = sink.start(&schema)?;
    let (mut matrix, mut lists) = (None, Vec::new());
    let total = wanted.first().and_then(|&first| schema.columns[first].rows).unwrap_or(0);
    for &column in &wanted {
        let (array, rows) = (&arrays[column], schema.columns[column].rows.unwrap_or(0));
        ensure!(rows == total, "{} has {rows} rows, and must have {total}", quoted(&array.name));
        match array.block() {
            Some(block) if array.shape.len() > 1 => matrix = Some((column, block)),
            block => {
                let values = values(archive, column, block);
                lists.push((
                    column,
                    values.with_context(|| format!("array {:?}", array.name))?.into_iter(),
                ));
            }
        }
    }
    let mut done = 0;
    let mut give = |bytes: Result<&[u8], RowError>| {
        if done % PROGRESS_ROWS == 0 && !is_matrix {
            sink.progress(done, total);
        }
        done += 1;
        let mut cells = vec![Cell::Null; arrays.len()];
        for (column, values) in &mut lists {
            cells[*column] = values.next().unwrap_or_default();
        }
        if let (Some((column, block)), Ok(bytes)) = (matrix, &bytes) {
            cells[column] = Cell::Packed(bytes, block.element);
        }
        sink.row(None, bytes.clone().map(|_| &*cells))
    };
    match matrix {
        Some((column, block)) => archive.rows(column, narrow(block)?, &mut give),
        None => (0..total).try_for_each(|_| give(Ok(&[]))),
    }
}

fn narrow(block: Block) -> Result<Block> {
    if !(1..=MAX_DIMENSION as u64).contains(&block.width) {
        bail!("the dimension is {}, but must be from 1 to {MAX_DIMENSION}", block.width);
    }
    Ok(block)
}

fn values(
    archive: &mut dyn Archive,
    array: usize,
    block: Option<Block>,
) -> Result<Vec<Cell<'static>>> {
    let Some(block @ Block { element, .. }) = block else {
        return Ok(archive.texts(array)?.into_iter().map(Cell::Text).collect());
    };
    let mut cells = Vec::new();
    archive.rows(array, block, &mut |bytes| {
        let bytes = bytes.map_err(|fault| anyhow!("row {} {fault}", cells.len()))?;
        cells.push(
            element.as_whole(bytes).map_or_else(|| Cell::Real(element.real(bytes)), Cell::Whole),
        );
        Ok(())
    })?;
    Ok(cells)
}

/// Each array is a row, with its name beside it.
fn read_as_rows(
    archive: &mut dyn Archive,
    arrays: &[Array],
    schema: Schema<'_>,
    sink: &mut dyn Sink,
) -> Result<()> {
    let width = arrays[0].as_row().map(|block| block.width);
    let columns = vec![
        Column::new("key", Some(Type::Text)),
        Column::new("values", Some(Type::Numbers(width))),
    ];
    sink.start(&Schema { columns, ..schema })?;
    for (index, array) in arrays.iter().enumerate() {
        let block = narrow(array.as_row().context("an array is not a list of numbers")?)?;
        archive.rows(index, block, &mut |bytes| match bytes {
            Ok(bytes) => sink.row(
                None,
                Ok(&[Cell::Text(array.name.clone()), Cell::Packed(bytes, block.element)]),
            ),
            Err(fault) => sink.row(None, Err(fault)),
        })?;
    }
    Ok(())
}
