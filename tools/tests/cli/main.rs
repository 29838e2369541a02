//! Runs the programs as a user would.

#![allow(clippy::unwrap_used, clippy::panic)]

mod alerts;
mod audience;
mod changes;
mod columns;
mod commands;
mod exports;
mod inputs;
// `.ci/cross` presses Ctrl-C for Windows.
#[cfg(unix)]
mod interrupts;
mod keys;
mod kills;
#[cfg(target_os = "linux")]
mod limits;
mod lists;
mod manners;
mod meant;
mod neighbours;
mod processes;
mod readings;
mod reports;
mod searches;
mod shell;
mod tables;
mod upgrades;
#[cfg(windows)]
mod windows;
