//! Where in a row its vector is.

use crate::input::table::Element;

pub(in crate::input) enum Layout {
    /// A whole vector in one column.
    Cell {
        column: usize,
        /// The type of its values, if they come as bytes or as base64.
        element: Option<Element>,
        may_have_several: bool,
    },
    /// A number in each of these.
    Coordinates(Vec<usize>),
}

impl Layout {
    pub(super) fn columns(&self) -> &[usize] {
        match self {
            Layout::Cell { column, .. } => std::slice::from_ref(column),
            Layout::Coordinates(columns) => columns,
        }
    }
}
