//! The route through the cells, which tests rows directly and so serves any kind of query.
//!
//! A query measures every centroid, skips the groups and blocks that are beyond its [limit], and
//! screens the rest on their 1-bit codes. Under `dot`, [product] gives the limit instead.

mod calibration;
mod flags;
mod limit;
mod product;
mod screen;
mod search;
mod select;
pub(crate) mod together;

pub use calibration::CellSetting;
pub(crate) use calibration::{CellCalibration, Setting, calibrate_cells, still_holds};
pub(crate) use limit::Breadth;
pub(crate) use search::CellSearch;
