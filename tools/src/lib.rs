//! The programs `hrnn`, `hrnn-pack` and `hrnn-verify`. To work with stores from Rust, use the
//! `hrnn` library.

mod commands;
mod input;
mod interrupt;
mod output;

use std::path::Path;
use std::process::ExitCode;

use clap::{Args, FromArgMatches, Parser};
use commands::{Command, Pack, Verify};
use input::{Naming, ReadFlags, Request};

/// The programs' allocator. Builds and bulk loads make millions of short lists, and take up to a tenth longer on glibc's.
#[doc(hidden)]
pub use mimalloc::MiMalloc as Allocator;

/// Reverse k-nearest-neighbour search: which stored vectors would count this one among their k
/// nearest?
#[derive(Parser)]
#[command(name = "hrnn", version, after_help = "Start with: hrnn demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

// The flags of every command. A doc comment here would replace each program's own.
#[derive(Args)]
struct Common {
    /// The number of threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Show what the engine does: opening, recovery, stalled writes and compactions
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

/// The main function of `hrnn`.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    run(cli.command, &cli.common)
}

/// The main function of `hrnn-pack`.
#[doc(hidden)]
pub fn pack_main() -> ExitCode {
    run_alone::<Pack>("hrnn-pack", Command::Pack)
}

/// The main function of `hrnn-verify`.
#[doc(hidden)]
pub fn verify_main() -> ExitCode {
    run_alone::<Verify>("hrnn-verify", Command::Verify)
}

/// For the fuzzer: reads a file as `hrnn pack` would, and has the library check the rows. None if it is refused.
#[doc(hidden)]
pub fn check_input(path: &Path, flags: &[&str]) -> Option<hrnn::Result<()>> {
    #[derive(Parser)]
    #[command(no_binary_name = true)]
    struct Flags {
        #[command(flatten)]
        reading: ReadFlags,
        #[command(flatten)]
        naming: Naming,
    }
    let Flags { reading, naming } = Flags::try_parse_from(flags).ok()?;
    let matrix = Request::new(&reading, &naming).read(&[path.to_owned()]).ok()?;
    Some(matrix.vectors().and_then(|vectors| vectors.check(hrnn::Metric::L2)))
}

/// Runs one of `hrnn`'s commands as a program of its own.
fn run_alone<A: Args>(name: &'static str, command: fn(A) -> Command) -> ExitCode {
    let parser = Common::augment_args(clap::Command::new(name).version(env!("CARGO_PKG_VERSION")));
    let matches = A::augment_args(parser).get_matches();
    match A::from_arg_matches(&matches)
        .and_then(|args| Ok((args, Common::from_arg_matches(&matches)?)))
    {
        Ok((args, common)) => run(command(args), &common),
        Err(error) => error.exit(),
    }
}

fn run(command: Command, common: &Common) -> ExitCode {
    output::show_events(common.verbose);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(common.threads.map_or(0, usize::from));
    let result = pool.build_global().map_err(anyhow::Error::from).and_then(|()| command.run());
    let status = match result {
        Ok(status) => status,
        Err(error) if error.downcast_ref().is_some_and(output::is_closed_pipe) => ExitCode::SUCCESS,
        Err(error) => {
            let is_interrupted = matches!(error.downcast_ref(), Some(hrnn::Error::Cancelled));
            let prefix = if is_interrupted { "" } else { "error: " };
            output::note(format_args!("{prefix}{}", output::describe(&error)));
            ExitCode::FAILURE
        }
    };
    interrupt::resume();
    status
}
