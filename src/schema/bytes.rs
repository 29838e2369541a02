//! The schemas of a store's two sets, as a segment and a log record hold them.

use super::{KeySource, KeyType, Schema, SearchColumns, VectorColumns};
use crate::labels::Parts;
use crate::set::{PerSet, Set};

/// Each is stored as its position here.
const KEY_TYPES: [Option<KeyType>; 3] = [None, Some(KeyType::Number), Some(KeyType::Text)];
const PARTS: [Option<Parts>; 3] = [None, Some(Parts::All), Some(Parts::One)];

pub(crate) fn encode(schemas: &PerSet<Schema>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for Schema { vectors, ids, labels, key_type, parts, left_out, .. } in &schemas.0 {
        let key_type = KEY_TYPES.iter().position(|known| known == key_type);
        let parts = PARTS.iter().position(|known| known == parts);
        bytes.extend([key_type, parts].map(|number| number.unwrap_or(0) as u8));
        let vectors = match vectors {
            VectorColumns::Unnamed => (0, &[][..]),
            VectorColumns::Column(name) => (1, std::slice::from_ref(name)),
            VectorColumns::Coordinates(names) => (2, &names[..]),
        };
        let [ids, labels] = [ids, labels].map(|source| match source {
            KeySource::Unknown => (0, &[][..]),
            KeySource::Absent => (1, &[][..]),
            KeySource::List => (2, &[][..]),
            KeySource::Column(name) => (3, std::slice::from_ref(name)),
        });
        for (kind, names) in [vectors, ids, labels, (0, &left_out[..])] {
            put_names(kind, names, &mut bytes);
        }
    }
    let searches = schemas[Set::Members].searches.each();
    if searches.iter().any(|name| name.is_some()) {
        searches.iter().for_each(|name| put_names(0, name.as_slice(), &mut bytes));
    }
    bytes
}

fn put_names(kind: u8, names: &[String], bytes: &mut Vec<u8>) {
    bytes.push(kind);
    bytes.extend((names.len() as u64).to_le_bytes());
    for name in names {
        bytes.extend((name.len() as u64).to_le_bytes());
        bytes.extend(name.as_bytes());
    }
}

/// `None` unless `bytes` are just two schemas that fit vectors of this dimension.
pub(crate) fn decode(mut bytes: &[u8], dimension: usize) -> Option<PerSet<Schema>> {
    let mut schemas = [take_schema(&mut bytes)?, take_schema(&mut bytes)?];
    if !bytes.is_empty() {
        let mut name = || {
            take_names(&mut bytes)
                .filter(|list| list.0 == 0 && list.1.len() <= 1)
                .map(|mut list| list.1.pop())
        };
        schemas[Set::Members as usize].searches =
            SearchColumns { filter: name()?, k: name()?, within: name()? };
    }
    let fit = schemas.iter().all(|schema| schema.check(dimension).is_ok());
    (fit && bytes.is_empty()).then_some(PerSet(schemas))
}

fn take_schema(bytes: &mut &[u8]) -> Option<Schema> {
    let key_type = *KEY_TYPES.get(usize::from(*bytes.split_off_first()?))?;
    let parts = *PARTS.get(usize::from(*bytes.split_off_first()?))?;
    let vectors = match take_names(bytes)? {
        (0, names) if names.is_empty() => VectorColumns::Unnamed,
        (1, mut names) if names.len() == 1 => VectorColumns::Column(names.pop()?),
        (2, names) => VectorColumns::Coordinates(names),
        _ => return None,
    };
    let (ids, labels) = (take_source(bytes)?, take_source(bytes)?);
    let (0, left_out) = take_names(bytes)? else { return None };
    Some(Schema {
        vectors,
        ids,
        labels,
        key_type,
        parts,
        left_out,
        searches: SearchColumns::default(),
    })
}

fn take_source(bytes: &mut &[u8]) -> Option<KeySource> {
    let (kind, names) = take_names(bytes)?;
    Some(match (kind, &*names) {
        (0, []) => KeySource::Unknown,
        (1, []) => KeySource::Absent,
        (2, []) => KeySource::List,
        (3, [name]) => KeySource::Column(name.clone()),
        _ => return None,
    })
}

fn take_names(bytes: &mut &[u8]) -> Option<(u8, Vec<String>)> {
    let size = |bytes: &mut &[u8]| {
        Some(bytemuck::pod_read_unaligned::<u64>(bytes.split_off(..8)?) as usize)
    };
    let (kind, mut names) = (*bytes.split_off_first()?, Vec::new());
    for _ in 0..size(bytes)? {
        let name_bytes = size(bytes)?;
        names.push(str::from_utf8(bytes.split_off(..name_bytes)?).ok()?.to_owned());
    }
    Some((kind, names))
}
