//! Runs the programs as a user would.

#![allow(clippy::unwrap_used, clippy::panic)]

mod audience;
mod changes;
mod commands;
mod exports;
mod inputs;
mod kills;
mod manners;
mod neighbours;
mod reports;
mod shell;
mod tables;
