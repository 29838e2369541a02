//! Attributes: the named, typed values that an item or a member has beside its vector.
//!
//! A pack fixes the names and types of each set's attributes. A row's values are kept together, in
//! the order of those names, and a [filter](crate::filter) reads them where they lie.

mod packed;
mod value;

pub(crate) use packed::{Packed, ValueRef, put_bytes, put_value, take_bytes, take_value};
pub use value::{Type, Value};

use crate::set::PerSet;

/// The most attributes that one set can have.
pub(crate) const MAX_ATTRIBUTES: usize = 1000;

/// The name and the type of an attribute.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attribute {
    /// Wherever it is looked up, letter case is ignored.
    pub name: String,
    /// The type of every value that is not null.
    pub kind: Type,
}

/// The place among `attributes` of the one with this `name`.
pub(crate) fn position(attributes: &[Attribute], name: &str) -> Option<usize> {
    let folded = |name| str::chars(name).flat_map(char::to_lowercase);
    let exact = attributes.iter().position(|known| known.name == name);
    exact.or_else(|| attributes.iter().position(|known| folded(&known.name).eq(folded(name))))
}

/// Says which `attributes` there are, for a message about a name that is not among them.
pub(crate) fn listing(attributes: &[Attribute]) -> String {
    let names: Vec<String> = attributes.iter().map(|known| known.name.clone()).collect();
    match names.len() {
        0 => "these vectors were packed without attributes".to_owned(),
        _ => format!("the attributes are {}", crate::error::some_of(&names)),
    }
}

/// The attributes of both sets as a segment holds them, which is nothing if neither has any.
pub(crate) fn encode(attributes: &PerSet<Vec<Attribute>>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (set, of_set) in (0..).zip(&attributes.0) {
        for Attribute { name, kind } in of_set {
            bytes.extend([set, *kind as u8]);
            put_bytes(name.as_bytes(), &mut bytes);
        }
    }
    bytes
}

pub(crate) fn decode(mut bytes: &[u8]) -> Option<PerSet<Vec<Attribute>>> {
    let mut attributes = PerSet::<Vec<Attribute>>::default();
    while let Some(&set) = bytes.split_off_first() {
        let kind = *Type::ALL.get(usize::from(*bytes.split_off_first()?))?;
        let name = str::from_utf8(take_bytes(&mut bytes)?).ok()?.to_owned();
        attributes.0.get_mut(usize::from(set))?.push(Attribute { name, kind });
    }
    attributes.0.iter().all(|of_set| of_set.len() <= MAX_ATTRIBUTES).then_some(attributes)
}
