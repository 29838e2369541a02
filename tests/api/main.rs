//! Tests of the library through its public interface.

#![allow(clippy::unwrap_used, clippy::panic)]

mod allocation;
mod bad_input;
mod changes;
mod compaction;
mod damage;
mod data;
mod forge;
mod mirror;
mod model;
mod pack;
mod property;
mod query;
