//! Runs the programs as a user would.

#![allow(clippy::unwrap_used, clippy::panic)]

mod audience;
mod changes;
mod commands;
mod exports;
mod inputs;
mod keys;
mod kills;
mod lists;
mod manners;
mod neighbours;
mod readings;
mod reports;
mod shell;
mod tables;
