//! Tests of the library through its public interface.

#![allow(clippy::unwrap_used, clippy::panic)]

mod allocation;
mod bad_input;
mod damage;
mod data;
mod forge;
mod model;
mod pack;
mod query;
