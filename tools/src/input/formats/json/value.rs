//! A parsed JSON value, in which a list of numbers takes 8 bytes for each.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::input::table::{Cell, RowError, Shape};

/// Limits on one record. An embedding service's largest response, 2,048 vectors of 3,072 values, is
/// within both.
pub(super) const MAX_RECORD_BYTES: usize = 256 << 20;
const MAX_VALUES: usize = 1 << 24;

pub(super) enum Json {
    Cell(Cell<'static>),
    Object(Vec<(String, Json)>),
    /// A list that holds an object.
    Records(Vec<Json>),
}

impl Json {
    pub(super) fn parse(text: &str) -> Result<Json, RowError> {
        let text = text.trim();
        if text.len() > MAX_VALUES
            && memchr::memchr2_iter(b',', b'[', text.as_bytes()).count() > MAX_VALUES
        {
            return Err(format!("has more than the limit of {MAX_VALUES} values"));
        }
        serde_json::from_str(text).map_err(|error| {
            let line = text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
            // Python writes these, though JSON has no such words.
            match line.as_bytes().get(error.column().saturating_sub(1)..).unwrap_or_default() {
                [b'N', b'a', b'N', ..] => "has NaN: every value must be finite".to_owned(),
                [b'I', b'n', b'f', ..] => "has an infinity: every value must be finite".to_owned(),
                _ if error.is_eof() => "is cut off inside its JSON".to_owned(),
                _ if text.contains(", ...") => "has a vector shortened with \"...\"".to_owned(),
                _ => format!("is not JSON: {}", error.to_string().replace("line 1 column", "byte")),
            }
        })
    }

    pub(super) fn field(&self, name: &str) -> Option<&Json> {
        let Json::Object(fields) = self else { return None };
        fields.iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    pub(super) fn as_cell(&self) -> Option<&Cell<'static>> {
        if let Json::Cell(cell) = self { Some(cell) } else { None }
    }

    /// A row that is a list of unlike things, such as an id and its vector, has a numbered field for each.
    pub(super) fn into_record(self) -> Json {
        let items = match self {
            Json::Cell(Cell::List(cells)) if are_unlike(&cells) => {
                cells.into_iter().map(Json::Cell).collect()
            }
            Json::Records(items) if items.len() > 1 && !share_a_field(&items) => items,
            other => return other,
        };
        Json::Object((0..).map(|position: usize| position.to_string()).zip(items).collect())
    }

    /// Makes a list of records. An embedding service may return its results in any order, so
    /// records that are numbered by an `index` field are sorted by it.
    fn records(mut items: Vec<Json>) -> Json {
        let index =
            |item: &Json| item.field("index")?.as_cell()?.exact().map(|number| number as usize);
        let mut indexes: Vec<Option<usize>> = items.iter().map(index).collect();
        indexes.sort_unstable();
        if indexes.into_iter().eq((0..items.len()).map(Some)) {
            items.sort_by_key(index);
        }
        Json::Records(items)
    }
}

/// Whether the first two of several `items` are objects that have a field in common, as the rows of a table do.
fn share_a_field(items: &[Json]) -> bool {
    matches!(&items[0], Json::Object(fields) if fields.iter().any(|field| items[1].field(&field.0).is_some()))
}

/// Whether `cells` are a list beside a number or a text, or a text before numbers.
fn are_unlike(cells: &[Cell<'_>]) -> bool {
    let is_single =
        |cell: &Cell<'_>| matches!(cell, Cell::Whole(_) | Cell::Real(_) | Cell::Text(_));
    let is_named = matches!(cells, [Cell::Text(first), rest @ ..]
        if Shape::of_raw(first) == Shape::Text && rest.len() > 1 && rest.iter().all(|cell| cell.exact().is_some()));
    is_named || cells.iter().any(is_single) && cells.iter().any(|cell| cell.items().is_some())
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Json, D::Error> {
        deserializer.deserialize_any(Builder)
    }
}

struct Builder;

impl<'de> Visitor<'de> for Builder {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Cell(Cell::Null))
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Json, E> {
        Ok(Json::Cell(Cell::Flag(flag)))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Json, E> {
        Ok(Json::Cell(Cell::Whole(number.into())))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Json, E> {
        Ok(Json::Cell(Cell::Whole(number.into())))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Json, E> {
        Ok(Json::Cell(Cell::Real(number)))
    }

    fn visit_str<E>(self, text: &str) -> Result<Json, E> {
        Ok(Json::Cell(Cell::Text(text.to_owned())))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(Json::Object)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Json, A::Error> {
        let (mut numbers, mut rest) = (Vec::new(), Vec::new());
        while let Some(item) = list.next_element::<Json>()? {
            match item.as_cell().and_then(Cell::exact).filter(|_| rest.is_empty()) {
                Some(number) => numbers.push(number),
                None => rest.push(item),
            }
        }
        let numbers = Cell::Numbers(numbers);
        if rest.is_empty() {
            return Ok(Json::Cell(numbers));
        }
        if rest.iter().any(|item| matches!(item, Json::Object(_))) {
            return Ok(Json::records(rest));
        }
        let mut cells = numbers.items().unwrap_or_default().into_owned();
        cells.extend(rest.into_iter().map(|item| match item {
            Json::Cell(cell) => cell,
            _ => Cell::Other("a list of objects"),
        }));
        Ok(Json::Cell(Cell::List(cells)))
    }
}
