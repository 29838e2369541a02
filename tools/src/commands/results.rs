//! `hrnn results`: prints every member's results, in the form of the changes of a write.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use hrnn::Store;

use crate::output::{stdout, write_changes};

/// List each member's results, ties included, as if all had just entered
///
/// A program that keeps a copy of the results starts it from these lines, and then applies those that
/// --changes gives for each write.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn results shop.hrnn -k 10 > results.jsonl")]
pub(crate) struct Results {
    /// The store's directory
    store: PathBuf,
    /// How many nearest items are a member's results, unless it has a k of its own
    #[arg(short, value_name = "N")]
    k: usize,
}

impl Results {
    pub(super) fn run(self) -> Result<()> {
        let mut out = stdout();
        write_changes(&mut out, Store::open(&self.store)?.snapshot().results(self.k)?)?;
        Ok(out.flush()?)
    }
}
