//! How a caller names a stored vector.

use crate::row::Id;

/// Names a stored vector. An [`Id`] and a `&str` both convert into one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Name<'a> {
    /// By its id.
    Id(Id),
    /// By its label.
    Label(&'a str),
}

impl From<Id> for Name<'_> {
    fn from(id: Id) -> Self {
        Name::Id(id)
    }
}

impl<'a> From<&'a str> for Name<'a> {
    fn from(label: &'a str) -> Self {
        Name::Label(label)
    }
}
