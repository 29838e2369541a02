//! Tests of the library through its public interface.

#![allow(clippy::unwrap_used, clippy::panic)]

mod allocation;
mod audience;
mod bad_input;
mod best;
mod bounds;
mod changes;
mod compaction;
mod counts;
mod damage;
mod data;
mod deep;
mod dot;
mod erasure;
mod forge;
mod labels;
mod large;
mod memory;
mod mirror;
mod model;
mod monitoring;
mod names;
mod narrow;
// Windows does not let an open store be moved or written over. `sharing` has what it does allow.
#[cfg(unix)]
mod ownership;
mod pack;
#[cfg(unix)]
mod permissions;
mod policy;
mod proof;
mod property;
mod query;
mod recall;
mod reports;
mod reuse;
mod schema;
mod screen;
mod searches;
mod shapes;
mod sharing;
