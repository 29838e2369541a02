//! `hrnn verify`: reads every byte of a store, and prints the damage that it finds.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use hrnn::{Verification, VerifyOptions};
use indicatif::HumanBytes;
use serde_json::json;

use super::set::contents;
use crate::output::{Bar, counted, json_line, note_tail, printable, stdout};

/// Check every byte of a store. Exits with 1 if it is damaged
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hrnn verify corpus.hrnn")]
pub(crate) struct Verify {
    /// The store's directory
    store: PathBuf,
    /// Also check meaning: distances, order, reverse lists, links, and a sample of radii by brute force
    #[arg(long)]
    deep: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Verify {
    pub(super) fn run(self) -> Result<()> {
        let bar = Bar::new();
        let options = VerifyOptions::new().deep(self.deep).progress(bar.callback());
        let found = hrnn::verify_with(&self.store, &options)?;
        drop(bar);
        note_tail(found.log_tail_bytes);
        // Damage sets the exit status even if nobody reads the report.
        let printed = self.print(&found);
        ensure!(
            found.is_sound(),
            "{} is damaged in {}",
            self.store.display(),
            counted(found.damage.len(), "place")
        );
        Ok(printed?)
    }

    fn print(&self, found: &Verification) -> io::Result<()> {
        let mut out = stdout();
        if self.json {
            let damage: Vec<_> = found.damage.iter().map(describe).collect();
            let report = json!({
                "sound": found.is_sound(), "vectors": found.vectors, "audience": found.audience,
                "bytes": found.bytes,
                "log_records": found.log_records, "log_tail_bytes": found.log_tail_bytes,
                "sampled_radii": found.sampled_radii, "true_radii": found.true_radii, "damage": damage,
            });
            json_line(&mut out, &report)?;
        } else if found.is_sound() {
            writeln!(
                out,
                "sound: {}, {}, {} checked",
                contents(found.vectors, found.audience),
                counted(found.log_records as usize, "log record"),
                HumanBytes(found.bytes)
            )?;
            if self.deep {
                let (exact, all) = (found.true_radii, found.sampled_radii);
                writeln!(
                    out,
                    "deep: {exact} of {all} sampled radii are the true ones, and none is too small"
                )?;
            }
        } else {
            found
                .damage
                .iter()
                .try_for_each(|damage| writeln!(out, "{}", printable(&damage.to_string())))?;
        }
        out.flush()
    }
}

pub(super) fn describe(damage: &hrnn::Error) -> serde_json::Value {
    match damage {
        hrnn::Error::Damaged { path, section, offset_bytes, cause, .. } => {
            json!({"file": path.to_string_lossy(), "section": section, "offset": offset_bytes, "cause": cause})
        }
        other => json!({"cause": other.to_string()}),
    }
}
