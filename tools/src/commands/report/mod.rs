//! `hrnn report`: writes an HTML page of hubs, outliers and duplicates. [`findings`] computes what
//! it says, and [`page`] lays that out.

mod duplicates;
mod findings;
mod histogram;
mod page;
mod statistics;
mod values;

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use findings::Findings;
use hrnn::Store;
pub use values::ReportValues;

use super::set::contents;
use crate::output::{Bar, NewFile, note};

/// Write one HTML page of a corpus's hubs, outliers and duplicates
///
/// With an audience, it shows the items that reach the most members and none, and the members who are far
/// from every item.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn report corpus.hrnn -k 10 -o report.html")]
pub(crate) struct Report {
    /// The store's directory
    store: PathBuf,
    /// How many nearest neighbours each stored vector lists
    #[arg(short, value_name = "N")]
    k: usize,
    /// The page to write, or - for standard output
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
    /// How many hubs, outliers and groups of duplicates to show
    #[arg(long, value_name = "N", default_value = "20", value_parser = clap::value_parser!(u32).range(1..))]
    top: u32,
    /// Replace a file that is not an earlier report
    #[arg(long)]
    force: bool,
}

impl Report {
    pub(super) fn run(self) -> Result<()> {
        let is_html =
            |end: &OsStr| ["html", "htm"].iter().any(|html| end.eq_ignore_ascii_case(html));
        ensure!(
            self.output.extension().is_none_or(is_html),
            "a report is a page of HTML, so {} must end in .html: for CSV or JSON, use `hrnn counts` with --format",
            self.output.display()
        );
        let bar = Bar::new();
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        let mut out =
            NewFile::create(&self.output, self.force || is_report(&self.output), &snapshot)?;
        let findings = Findings::new(&snapshot, self.k, self.top as usize)?;
        drop(bar);
        // The page may be passed on, so it names the store and not where that lies.
        let path = self.store.canonicalize().unwrap_or(self.store);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        out.write_all(page::render(&name, &findings).into_string().as_bytes())?;
        out.finish()?;
        note(format_args!(
            "reported on {} in {}",
            contents(findings.info.vectors, findings.info.audience),
            self.output.display()
        ));
        Ok(())
    }
}

fn is_report(path: &Path) -> bool {
    let mut start = [0; page::START.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == page::START.as_bytes()
}
