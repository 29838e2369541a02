//! Queries: find candidates around a point, then test each against its radius.
//!
//! [`options`] checks a query, [`planner`] chooses its route, and [`search`] runs it. Candidates
//! come from the [`cells`], the [graph](graph_search), a stored row's lists or a [`scan`]. Every
//! route ends in the same [`radius`] test, so a route can miss an answer and cannot add a false
//! one. All reads go through [`Index`], which knows no files.

pub(crate) mod audit;
mod batch;
mod calibration;
mod cells;
mod cost;
mod effort;
mod filter;
mod graph_search;
mod index;
mod nearest;
mod options;
mod planner;
mod profile;
mod proof;
mod radius;
mod request;
mod reverse_counts;
mod scan;
mod score;
mod search;
mod ties;
mod tuning;
mod votes;

pub(crate) use batch::search_together;
pub use calibration::Calibrated;
pub(crate) use calibration::{Calibration, CalibrationPoint, Direction};
pub use cells::CellSetting;
pub(crate) use cells::together::TOGETHER;
pub(crate) use cells::{CellCalibration, CellSearch, Setting};
pub(crate) use effort::Effort;
pub(crate) use filter::{Checked, Named};
pub(crate) use graph_search::GraphSearch;
pub(crate) use index::{Calibrations, Index};
pub use options::Query;
pub use planner::Route;
pub(crate) use planner::{Goal, Plan};
pub use profile::Profile;
pub(crate) use proof::drop_false_hits;
pub(crate) use radius::Hit;
pub(crate) use request::{Request, check_k};
pub(crate) use reverse_counts::{counts, nearest_known, true_radius};
pub(crate) use scan::scan_batch;
pub(crate) use score::Scorer;
pub(crate) use search::{Origin, Searcher};
pub(crate) use ties::OpenRows;
pub(crate) use tuning::{PreviousCalibrations, Tuning, tune};
