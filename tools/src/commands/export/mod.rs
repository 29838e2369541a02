//! `hrnn export`: writes a store's vectors or its ranked graph to a file.
//!
//! The file gets its name only once it is whole. Ids, labels and a graph are held in memory, and
//! vectors are streamed.

mod arrays;
mod details;
mod parquet;
mod rows;
mod text;

use std::io::ErrorKind;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::ValueEnum;
use hrnn::{Filter, Store};
use rows::{Lists, Rows};

use super::set::Set;
use crate::input::companion;
use crate::output::{self, Bar, NewFile, counted, note};

/// Write a store's vectors with their ids, labels and attributes, or its ranked graph, in order of id
///
/// npy and fbin have room only for the vectors. The rest goes to OUTPUT.ids.csv, where pack finds
/// the ids and labels.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hrnn export corpus.hrnn vectors.parquet\n  \
                        hrnn export corpus.hrnn graph.csv --graph -k 10")]
pub(crate) struct Export {
    /// The store's directory
    store: PathBuf,
    /// The file to write: .npy, .fbin, .parquet, .csv or .jsonl, or - for standard output
    output: PathBuf,
    /// Write the members of the store's audience. With --graph, each one's k nearest items
    #[arg(long)]
    audience: bool,
    /// Write each vector's k nearest others instead: id, rank, neighbour and distance
    #[arg(long, requires = "k")]
    graph: bool,
    /// How many neighbours of each vector to write
    #[arg(short, value_name = "N", requires = "graph")]
    k: Option<usize>,
    /// Write the items that each member excludes instead: member and item
    #[arg(long, conflicts_with = "graph")]
    exclusions: bool,
    /// Write only those whose attributes pass this filter
    #[arg(long = "where", value_name = "FILTER", allow_hyphen_values = true)]
    filter: Option<String>,
    /// The format [default: by the extension, and csv for standard output]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Replace a file that is already there
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Npy,
    Fbin,
    #[value(alias = "pq")]
    Parquet,
    Csv,
    #[value(alias = "ndjson")]
    Jsonl,
    Table,
}

impl Export {
    pub(super) fn run(self) -> Result<()> {
        let (format, bar) = (self.format()?, Bar::new());
        let snapshot = Store::open(&self.store)?.snapshot().with_progress(bar.callback());
        let set = Set::named(&snapshot, self.audience || self.exclusions, &self.store)?;
        ensure!(
            !self.graph || self.audience || !snapshot.has_audience(),
            "in a store with an audience only members have ranked lists: add --audience"
        );
        let filter = self.filter.as_deref().map(Filter::parse).transpose()?;
        let rows = Rows::new(set, filter.as_ref(), &bar)?;
        let out = NewFile::create(&self.output, self.force, &snapshot)?;
        let summary = match self.k {
            Some(k) => graph(rows, Rows::new(Set::items(&snapshot), None, &bar)?, k, format, out)?,
            None if self.exclusions => exclusions(&rows, format, out)?,
            None => self.vectors(&rows, format, out)?,
        };
        drop(bar);
        note(summary);
        Ok(())
    }

    fn format(&self) -> Result<Format> {
        let extension = self.output.extension().unwrap_or_default().to_string_lossy();
        let implied = Format::from_str(&extension, true)
            .ok()
            .or((self.output.as_os_str() == "-").then_some(Format::Csv));
        self.format.or(implied).with_context(|| {
            let name = self.output.display();
            format!("{name} does not end in .npy, .fbin, .parquet, .csv or .jsonl: add --format")
        })
    }

    fn vectors(&self, rows: &Rows<'_>, format: Format, mut out: NewFile) -> Result<String> {
        let is_bare = matches!(format, Format::Npy | Format::Fbin);
        let (names_path, needs_names) = (companion(&self.output), is_bare && rows.are_named());
        let mut names = (needs_names && out.is_file())
            .then(|| NewFile::create(&names_path, self.force, rows.set.snapshot))
            .transpose()?;
        let is_stale = out.is_file() && names.is_none() && names_path.exists();
        if is_stale && !self.force {
            bail!(
                "{} would name the wrong vectors: add --force to remove it",
                names_path.display()
            );
        }
        match format {
            Format::Npy => arrays::npy(rows, &mut out)?,
            Format::Fbin => arrays::fbin(rows, &mut out)?,
            Format::Parquet => parquet::vectors(rows, &mut out)?,
            Format::Jsonl => text::jsonl(rows, &mut out)?,
            Format::Csv => text::vectors(rows, output::Format::Csv, &mut out)?,
            Format::Table => text::vectors(rows, output::Format::Table, &mut out)?,
        }
        names.iter_mut().try_for_each(|names| text::names(rows, names))?;
        let mut summary = format!("exported {}", counted(rows.ids.len(), rows.set.noun()));
        // A crash between these steps must not leave new vectors beside old names.
        if out.is_file() && (is_stale || names.is_some()) {
            std::io::Write::flush(&mut out)?;
            std::fs::remove_file(&self.output).or_else(|error| {
                if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) }
            })?;
        }
        match names {
            Some(names) => {
                names.finish()?;
                summary += &format!(", with their ids and labels in {}", names_path.display());
            }
            None if is_stale => std::fs::remove_file(&names_path)?,
            None if needs_names => summary += ", without their ids and labels",
            None => {}
        }
        out.finish()?;
        let info = rows.set.snapshot.info();
        // These make a store with the same answers.
        let prefix = if self.audience { "--audience-" } else { "--" };
        let mut own_flags = details::flags(&rows.columns, prefix);
        if is_bare && !own_flags.is_empty() {
            own_flags += &format!(" {prefix}attributes-from {}", names_path.display());
        }
        let flags = format!("--metric {} --max-k {}{own_flags}", info.metric, info.max_k);
        let with = if own_flags.is_empty() { own_flags } else { format!(", with{own_flags}") };
        let pairs = match rows.set.snapshot.audience().has_searches() {
            true => "; --exclusions exports any pairs, by id, for --exclude",
            false => "",
        };
        Ok(match (info.audience, self.audience) {
            (None, _) => format!("{summary}; pack them with {flags}"),
            (Some(_), false) => format!(
                "{summary}; export the members too, with --audience, and pack both with {flags}"
            ),
            (Some(_), true) => {
                format!("{summary}; pack them as the --audience of the items{with}{pairs}")
            }
        })
    }
}

fn exclusions(members: &Rows<'_>, format: Format, mut out: NewFile) -> Result<String> {
    let format = match format {
        Format::Csv => output::Format::Csv,
        Format::Jsonl => output::Format::Jsonl,
        Format::Table => output::Format::Table,
        _ => bail!("exclusions are written as CSV or JSON Lines"),
    };
    let count = text::exclusions(members, format, &mut out)?;
    out.finish()?;
    Ok(format!("exported {}", counted(count, "pair")))
}

fn graph(
    members: Rows<'_>,
    items: Rows<'_>,
    k: usize,
    format: Format,
    mut out: NewFile,
) -> Result<String> {
    let set = members.set;
    let summary = format!("exported the {k} nearest of {}", counted(members.ids.len(), set.noun()));
    let lists = || anyhow::Ok(Lists { graph: set.snapshot.audience().graph(k)?, members, items });
    match format {
        Format::Fbin => {
            bail!("fbin holds only vectors: write the graph as npy, Parquet, CSV or JSON Lines")
        }
        Format::Npy => arrays::graph(&lists()?, &mut out)?,
        Format::Parquet => parquet::graph(&lists()?, &mut out)?,
        Format::Jsonl => text::graph(&lists()?, output::Format::Jsonl, &mut out)?,
        Format::Csv => text::graph(&lists()?, output::Format::Csv, &mut out)?,
        Format::Table => text::graph(&lists()?, output::Format::Table, &mut out)?,
    }
    out.finish()?;
    Ok(summary)
}
