//! Queries: find candidates around a point, then test each against its radius.
//!
//! [`request`] checks a query and plans it, and [`search`] runs it. Candidates come from the
//! [`route`], or else from a stored row's lists, a [`scan`] or the [`paper`]'s plain query. All
//! pass the same [`radius`] test, so a search can miss an answer and cannot add a false one. A
//! query for the [`best`] members goes on beyond the radii. All reads go through [`Index`], which knows no files.

mod among;
pub(crate) mod audit;
mod best;
mod index;
mod lanes;
mod nearest;
mod options;
mod paper;
mod profile;
mod proof;
mod radius;
mod repeats;
mod request;
mod reverse_counts;
mod route;
mod scan;
mod score;
mod search;
mod ties;

pub(crate) use among::{Checked, Named};
pub(crate) use index::Index;
pub(crate) use lanes::LaneCache;
pub use options::Query;
pub(crate) use paper::{PaperSearch, PaperSettings};
pub use profile::Profile;
pub(crate) use profile::Stopwatch;
pub(crate) use proof::drop_false_hits;
pub(crate) use radius::Hit;
pub(crate) use repeats::Repeats;
pub(crate) use request::{Direction, Plan, Request, check_k};
pub(crate) use reverse_counts::{counts, each_in_radius, listed, results, results_radius};
pub(crate) use route::{AsItem, Goal, Route, Scope};
pub(crate) use scan::scan_batch;
pub(crate) use score::{Scorer, Standing};
pub(crate) use search::{NewPoint, Origin, Searcher};
pub(crate) use ties::OpenRows;
