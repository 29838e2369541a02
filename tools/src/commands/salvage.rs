//! `hrnn salvage`: copies what is sound in a damaged store into a new one, and lists the losses.
//! The damaged store is only read.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::set::contents;
use super::verify::describe;
use super::writing::without_force_hint;
use crate::output::{Bar, counted, json_line, note, printable, stdout};
use crate::{allocator, interrupt};

/// Build a new store from every sound vector of a damaged one, and list what was lost
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn salvage corpus.hrnn rescued.hrnn > lost.txt")]
pub(crate) struct Salvage {
    /// The damaged store, which is only read
    store: PathBuf,
    /// The directory to create
    new_store: PathBuf,
    /// Print the losses as JSON
    #[arg(long)]
    json: bool,
}

impl Salvage {
    pub(super) fn run(self) -> Result<()> {
        interrupt::defer()?;
        allocator::clear_up_on_failure(&self.new_store);
        let bar = Bar::new();
        let report = hrnn::salvage_with_progress(&self.store, &self.new_store, bar.callback())
            .map_err(without_force_hint)?;
        drop(bar);
        let verdict =
            if report.is_complete() { "nothing was lost" } else { "the losses are listed" };
        note(format_args!(
            "saved {} into {}; {verdict}",
            contents(report.vectors, report.audience.as_ref().map(|members| members.vectors)),
            self.new_store.display()
        ));
        let mut out = stdout();
        if self.json {
            json_line(&mut out, &to_json(&report))?
        } else {
            print(&mut out, &report)?
        }
        Ok(out.flush()?)
    }
}

fn to_json(report: &hrnn::Salvage) -> serde_json::Value {
    json!({
        "vectors": report.vectors,
        "complete": report.is_complete(),
        "lost": report.lost,
        "lost_without_id": report.lost_without_id,
        "renumbered": report.renumbered,
        "unlabelled": report.unlabelled,
        "without_attributes": report.without_attributes,
        "gaps": report.gaps.iter().map(describe).collect::<Vec<_>>(),
        "audience": report.audience.as_deref().map(to_json),
    })
}

fn print(out: &mut impl Write, report: &hrnn::Salvage) -> io::Result<()> {
    report.gaps.iter().try_for_each(|gap| writeln!(out, "{}", printable(&gap.to_string())))?;
    match &report.audience {
        Some(members) => {
            print_set(out, report, "item").and_then(|()| print_set(out, members, "member"))
        }
        None => print_set(out, report, "vector"),
    }
}

fn print_set(out: &mut impl Write, report: &hrnn::Salvage, noun: &str) -> io::Result<()> {
    if report.lost_without_id > 0 {
        writeln!(out, "lost {} whose ids are lost too", counted(report.lost_without_id, noun))?;
    }
    let owner = if noun == "vector" { "id" } else { noun };
    let lists = [
        (format!("lost the {noun} with id"), &report.lost),
        (format!("lost the id of the {noun} that now has id"), &report.renumbered),
        (format!("lost any label of {owner}"), &report.unlabelled),
        (format!("lost any attributes of {owner}"), &report.without_attributes),
    ];
    lists
        .iter()
        .try_for_each(|(what, ids)| ids.iter().try_for_each(|id| writeln!(out, "{what} {id}")))
}
