//! One module for each command: its arguments, and what it does.

mod among;
mod backup;
mod bench;
mod changes;
mod compact;
mod completions;
mod counts;
mod delete;
mod demo;
mod documents;
mod exclude;
mod export;
mod info;
mod insert;
mod keys;
mod memory;
mod named;
mod pack;
mod pairs;
mod parts;
mod query;
mod report;
mod results;
mod salvage;
mod screen;
mod search;
mod set;
mod stream;
mod table_keys;
mod update;
mod verify;
mod writing;

use clap::CommandFactory;
pub(crate) use pack::Pack;
pub use report::ReportValues;
pub(crate) use verify::Verify;

/// Reverse k-nearest-neighbour search: which stored vectors would count this one among their k
/// nearest?
#[derive(clap::Parser)]
#[command(name = "hrnn", version, after_help = "Start with: hrnn demo")]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) common: Common,
}

// The flags of every command. A doc comment here would replace each program's own.
#[derive(clap::Args)]
pub(crate) struct Common {
    /// The number of threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
    /// Show what the engine does: opening, recovery, stalled writes and compactions
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub(crate) verbose: u8,
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Pack(Box<Pack>),
    Verify(Verify),
    Query(query::Query),
    Nearest(query::Nearest),
    Results(results::Results),
    Screen(screen::Screen),
    Counts(counts::Counts),
    Report(report::Report),
    Export(export::Export),
    Insert(insert::Insert),
    Update(update::Update),
    Delete(delete::Delete),
    Exclude(exclude::Exclude),
    Compact(compact::Compact),
    Backup(backup::Backup),
    Salvage(salvage::Salvage),
    Info(info::Info),
    Bench(bench::Bench),
    /// Pack 1,797 handwritten digits, query them, and see reverse neighbours and a screen at work
    #[command(after_help = "Example:\n  hrnn demo")]
    Demo,
    Completions(completions::Completions),
}

impl Command {
    /// Returns the exit status.
    pub(crate) fn run(self) -> anyhow::Result<u8> {
        let done = match self {
            Command::Pack(pack) => pack.run(),
            Command::Verify(verify) => verify.run(),
            Command::Query(query) => query.run(),
            Command::Nearest(nearest) => nearest.run(),
            Command::Results(results) => results.run(),
            Command::Screen(screen) => return screen.run(),
            Command::Counts(counts) => counts.run(),
            Command::Report(report) => report.run(),
            Command::Export(export) => export.run(),
            Command::Insert(insert) => insert.run(),
            Command::Update(update) => update.run(),
            Command::Exclude(exclude) => exclude.run(),
            Command::Delete(delete) => delete.run(),
            Command::Compact(compact) => compact.run(),
            Command::Backup(backup) => backup.run(),
            Command::Salvage(salvage) => salvage.run(),
            Command::Info(info) => info.run(),
            Command::Bench(bench) => bench.run(),
            Command::Demo => demo::run(),
            Command::Completions(completions) => completions.run(Cli::command()),
        };
        done.map(|()| 0)
    }
}
