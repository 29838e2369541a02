//! The route through the cells, which tests rows directly and so serves any kind of query.
//!
//! A group of rows is *probed* if its centroid is among the nearest to the query, which covers queries
//! at the edge of the data, or if the query lies within its [reach](crate::cells::Reach), which covers
//! those in the middle. Its blocks are then screened on their 1-bit codes.

mod calibration;
mod screen;
mod search;
mod select;

pub use calibration::CellSetting;
pub(crate) use calibration::{CellCalibration, Setting, calibrate_cells};
pub(crate) use search::CellSearch;
pub(crate) use select::Breadth;
