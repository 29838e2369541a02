//! What the types of Arrow mean here.

use arrow_schema::{DataType, Field};

use crate::input::table::Type;

pub(super) fn item(list: &DataType) -> Option<&Field> {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView, Map};
    match list {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => Some(item),
        _ => None,
    }
}

/// The type that the schema gives a column, or `None` if its cells must decide.
pub(super) fn declared(data_type: &DataType) -> Option<Type> {
    match data_type {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Some(Type::Text),
        DataType::FixedSizeList(item, length) if item.data_type().is_numeric() => {
            Some(Type::Numbers(u64::try_from(*length).ok()))
        }
        _ if data_type.is_numeric() => Some(Type::Number),
        _ => item(data_type)
            .filter(|item| item.data_type().is_numeric())
            .map(|_| Type::Numbers(None)),
    }
}

pub(super) fn attribute_type(data_type: &DataType) -> Option<hrnn::Type> {
    Some(match data_type {
        DataType::Boolean => hrnn::Type::Boolean,
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => hrnn::Type::Timestamp,
        DataType::Dictionary(_, values) => attribute_type(values)?,
        _ if declared(data_type) == Some(Type::Text) => hrnn::Type::Text,
        _ if data_type.is_integer() => hrnn::Type::Integer,
        _ if data_type.is_floating() => hrnn::Type::Float,
        _ => item(data_type).map(|_| hrnn::Type::Texts)?,
    })
}

pub(super) fn is_f32(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_f32(values),
        _ => *data_type == DataType::Float32,
    }
}
