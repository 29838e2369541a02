//! One module for each command: its arguments, and what it does.

mod backup;
mod bench;
mod compact;
mod counts;
mod delete;
mod demo;
mod info;
mod insert;
mod memory;
mod pack;
mod query;
mod salvage;
mod verify;
mod writing;

pub(crate) use pack::Pack;
pub(crate) use verify::Verify;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Pack(Pack),
    Verify(Verify),
    Query(query::Query),
    Nearest(query::Nearest),
    Counts(counts::Counts),
    Insert(insert::Insert),
    Delete(delete::Delete),
    Compact(compact::Compact),
    Backup(backup::Backup),
    Salvage(salvage::Salvage),
    Info(info::Info),
    Bench(bench::Bench),
    /// Pack 1,797 handwritten digits, query them, and see what a reverse neighbour is
    Demo,
}

impl Command {
    pub(crate) fn run(self) -> anyhow::Result<()> {
        match self {
            Command::Pack(pack) => pack.run(),
            Command::Verify(verify) => verify.run(),
            Command::Query(query) => query.run(),
            Command::Nearest(nearest) => nearest.run(),
            Command::Counts(counts) => counts.run(),
            Command::Insert(insert) => insert.run(),
            Command::Delete(delete) => delete.run(),
            Command::Compact(compact) => compact.run(),
            Command::Backup(backup) => backup.run(),
            Command::Salvage(salvage) => salvage.run(),
            Command::Info(info) => info.run(),
            Command::Bench(bench) => bench.run(),
            Command::Demo => demo::run(),
        }
    }
}
