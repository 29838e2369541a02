//! Crashes, failing disks and damage, with the real engine on the simulated disk.
//!
//! `HRNN_CRASH_ROUNDS` sets how many seeds run, and `HRNN_CRASH_SEED` the first. A failure prints the
//! seed that repeats it.

#![allow(clippy::unwrap_used, clippy::panic)]

mod book;
mod damage;
mod details;
mod faults;
#[path = "../api/forge.rs"]
mod forge;
mod forged;
mod ownership;
mod power;
mod salvage;
mod seeds;
mod timeline;
mod upgrade;
mod windows;
mod workloads;
