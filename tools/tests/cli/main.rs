//! Runs the programs as a user would.

#![allow(clippy::unwrap_used, clippy::panic)]

mod changes;
mod commands;
mod inputs;
mod kills;
mod neighbours;
mod shell;
