//! Finds the rows of a file that is one JSON object: a service's response, or a table as pandas saves it.

use std::mem::discriminant;

use anyhow::{Context, Result, ensure};

use super::value::Json;
use crate::input::formats::options::{Options, Orient};
use crate::input::table::{Cell, Reading, Shape, unclear};

/// How deep in objects a list of records is looked for.
const MAX_DEPTH: usize = 2;

type Object = Vec<(String, Json)>;

/// The rows in `document`. An object that is not a table is a single row. Other plausible readings
/// are added to `others`.
pub(super) fn rows(
    document: Json,
    options: &Options<'_>,
    others: &mut Vec<Reading>,
) -> Result<Vec<Json>> {
    if let Some(rows) = split(&document) {
        return Ok(rows);
    }
    let Json::Object(mut object) = document else { return Ok(vec![document]) };
    if let Some(table) = inner_table(&object) {
        return rows(object.swap_remove(table).1, options, others);
    }
    let both = [Orient::Rows, Orient::Columns].map(|orient| options.reading(orient, "key"));
    let orient = match (options.orient, &*orients(&object)) {
        (Some(orient), _) | (None, &[orient]) => Some(orient),
        (None, []) => None,
        (None, _) => return Err(unclear("each key of the object may be a row or a column", &both)),
    };
    match orient {
        Some(Orient::Rows) => {
            Ok(object.into_iter().map(|(key, value)| keyed(key, value)).collect())
        }
        Some(Orient::Columns) => transpose(object),
        None => {
            let length = |(_, value): &(String, Json)| Some(Shape::of(value.as_cell()?).count());
            let first = object.first().and_then(length).filter(|&first| first > 1);
            if object.len() > 1
                && first.is_some()
                && object.iter().all(|field| length(field) == first)
            {
                others.extend(both);
            }
            let records =
                (!has_numbers(&object)).then(|| longest_records(&mut object, 0)).flatten();
            Ok(records.map(std::mem::take).unwrap_or_else(|| vec![Json::Object(object)]))
        }
    }
}

/// Finds a field that maps keys to records with vectors, as a vector database's response has. It
/// must be the only field with lists of numbers.
fn inner_table(object: &Object) -> Option<usize> {
    let holds_numbers = |field: usize| has_numbers(&object[field..=field]);
    let [only] = *(0..object.len()).filter(|&field| holds_numbers(field)).collect::<Vec<_>>()
    else {
        return None;
    };
    let Json::Object(inner) = &object[only].1 else { return None };
    let are_records =
        inner.len() > 1 && (0..inner.len()).all(|field| has_numbers(&inner[field..=field]));
    (are_records && orients(inner) == [Orient::Rows]).then_some(only)
}

/// The rows of a table that pandas saved with `orient="split"`.
fn split(document: &Json) -> Option<Vec<Json>> {
    let items = |name: &str| document.field(name)?.as_cell()?.items();
    let names =
        items("columns")?.iter().map(|name| name.to_text().ok()).collect::<Option<Vec<_>>>()?;
    let (index, data) = (items("index").unwrap_or_default(), items("data")?);
    let row = |(position, row): (usize, &Cell<'static>)| {
        let cells = row.items().filter(|cells| cells.len() == names.len())?.into_owned();
        let index = index.get(position).map(|cell| ("index".to_owned(), cell.clone()));
        let fields = index.into_iter().chain(names.iter().cloned().zip(cells));
        Some(Json::Object(fields.map(|(name, cell)| (name, Json::Cell(cell))).collect()))
    };
    data.iter().enumerate().map(row).collect()
}

/// The ways in which an object of objects with the same keys is a table: it has several rows, and each
/// column has one type. One object of numbers is a record.
fn orients(outer: &Object) -> Vec<Orient> {
    let inner = outer
        .iter()
        .map(|(_, value)| if let Json::Object(fields) = value { Some(fields) } else { None });
    let Some(inner) = inner.collect::<Option<Vec<&Object>>>().filter(|inner| !inner.is_empty())
    else {
        return Vec::new();
    };
    let are_alike = inner
        .iter()
        .all(|record| record.iter().map(|(key, _)| key).eq(inner[0].iter().map(|(key, _)| key)));
    let is_number = |json: &Json| json.as_cell().is_some_and(|cell| Shape::of(cell).is_number());
    if !are_alike || inner.len() == 1 && inner[0].iter().all(|(_, value)| is_number(value)) {
        return Vec::new();
    }
    let is_uniform = |values: &mut dyn Iterator<Item = &Json>| {
        let mut types =
            values.filter(|value| !matches!(value, Json::Cell(Cell::Null))).map(|value| {
                value.as_cell().map(|cell| {
                    discriminant(if is_number(value) { &Cell::Real(0.0) } else { cell })
                })
            });
        types.next().is_none_or(|first| types.all(|kind| kind == first))
    };
    let as_rows = inner.len() > 1
        && (0..inner[0].len())
            .all(|field| is_uniform(&mut inner.iter().map(|record| &record[field].1)));
    let as_columns = inner[0].len() > 1
        && inner.iter().all(|record| is_uniform(&mut record.iter().map(|(_, value)| value)));
    [(Orient::Rows, as_rows), (Orient::Columns, as_columns)]
        .into_iter()
        .filter_map(|(orient, is)| is.then_some(orient))
        .collect()
}

/// The row that `key` stands for. Beside other fields the key is an index, as pandas has it.
fn keyed(key: String, value: Json) -> Json {
    match value {
        Json::Object(fields) => {
            let whole = key.parse().ok().filter(|number: &i128| number.to_string() == key);
            let index =
                ("index".to_owned(), Json::Cell(whole.map_or(Cell::Text(key), Cell::Whole)));
            Json::Object(std::iter::once(index).chain(fields).collect())
        }
        list => Json::Object(vec![
            ("key".to_owned(), Json::Cell(Cell::Text(key))),
            ("values".to_owned(), list),
        ]),
    }
}

/// Each column is a list, or an object with a key for each row.
fn transpose(columns: Object) -> Result<Vec<Json>> {
    let mut rows: Vec<(Option<String>, Object)> = Vec::new();
    for (position, (name, column)) in columns.into_iter().enumerate() {
        let cells: Vec<(Option<String>, Json)> = match column {
            Json::Object(fields) => {
                fields.into_iter().map(|(key, value)| (Some(key), value)).collect()
            }
            Json::Records(records) => records.into_iter().map(|record| (None, record)).collect(),
            Json::Cell(cell) => {
                let items = cell.items().with_context(|| format!("{name:?} is not a column"))?;
                items.iter().map(|item| (None, Json::Cell(item.clone()))).collect()
            }
        };
        if position == 0 {
            rows = cells.iter().map(|(key, _)| (key.clone(), Object::new())).collect();
        }
        let has_same_rows = cells.iter().map(|(key, _)| key).eq(rows.iter().map(|(key, _)| key));
        ensure!(has_same_rows, "the column {name:?} has other rows than the first");
        rows.iter_mut()
            .zip(cells)
            .for_each(|((_, row), (_, value))| row.push((name.clone(), value)));
    }
    let row = |(key, row): (Option<String>, Object)| {
        key.into_iter().fold(Json::Object(row), |row, key| keyed(key, row))
    };
    Ok(rows.into_iter().map(row).collect())
}

/// Whether it has a list of numbers, or of such lists, outside any list of records.
fn has_numbers(object: &[(String, Json)]) -> bool {
    object.iter().any(|(_, value)| match value {
        Json::Cell(cell) => matches!(Shape::of(&cell.parts()[0]), Shape::Numbers(1..)),
        Json::Object(inner) => has_numbers(inner),
        Json::Records(_) => false,
    })
}

/// Its longest list of several records.
fn longest_records(object: &mut Object, depth: usize) -> Option<&mut Vec<Json>> {
    let lists = object.iter_mut().filter_map(|(name, value)| match value {
        Json::Records(records) if records.len() > 1 => Some(records),
        // That is where pandas' `orient="table"` describes its columns.
        Json::Object(inner) if depth + 1 < MAX_DEPTH && name != "schema" => {
            longest_records(inner, depth + 1)
        }
        _ => None,
    });
    lists.max_by_key(|records| records.len())
}
