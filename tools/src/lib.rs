//! The programs `hrnn`, `hrnn-pack` and `hrnn-verify`. To work with stores from Rust, use the
//! `hrnn` library.

mod allocator;
mod commands;
mod input;
mod interrupt;
mod output;

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use clap::{Args, FromArgMatches, Parser};
use commands::{Cli, Command, Common, Pack, Verify};
use input::{Naming, ReadFlags, Request};
use tracing::Dispatch;

#[doc(hidden)]
pub use allocator::Allocator;
#[doc(hidden)]
pub use commands::ReportValues;

/// One of the three programs.
#[doc(hidden)]
#[derive(Clone, Copy)]
pub enum Program {
    /// `hrnn`, which has every command.
    Hrnn,
    /// `hrnn-pack`.
    Pack,
    /// `hrnn-verify`.
    Verify,
}

impl Program {
    /// The program with this name.
    pub fn named(name: &str) -> Option<Program> {
        [Program::Hrnn, Program::Pack, Program::Verify]
            .into_iter()
            .find(|program| program.name() == name)
    }

    fn name(self) -> &'static str {
        match self {
            Program::Hrnn => "hrnn",
            Program::Pack => "hrnn-pack",
            Program::Verify => "hrnn-verify",
        }
    }

    /// The main function of its executable.
    fn main(self) -> ExitCode {
        let subscribe = |events| _ = tracing::dispatcher::set_global_default(events);
        self.run(std::env::args_os().skip(1).collect(), subscribe).into()
    }

    /// Runs the program, once in a process, and returns its exit status. It may also end the process.
    ///
    /// `subscribe` must send the library's events to the subscriber that it is given.
    pub fn run(self, arguments: Vec<OsString>, subscribe: fn(Dispatch)) -> u8 {
        allocator::start_program();
        let line = std::iter::once(self.name().into()).chain(arguments).collect();
        let (command, common) = self.parse(line).unwrap_or_else(|error| error.exit());
        subscribe(output::event_subscriber(common.verbose));
        run(command, &common)
    }

    fn parse(self, line: Vec<OsString>) -> clap::error::Result<(Command, Common)> {
        match self {
            Program::Hrnn => Cli::try_parse_from(line).map(|cli| (cli.command, cli.common)),
            Program::Pack => self.parse_alone::<Pack>(line, |pack| Command::Pack(Box::new(pack))),
            Program::Verify => self.parse_alone::<Verify>(line, Command::Verify),
        }
    }

    /// Parses the arguments of `hrnn-pack` or `hrnn-verify`, which are those of one command of
    /// `hrnn`.
    fn parse_alone<A: Args>(
        self,
        line: Vec<OsString>,
        command: fn(A) -> Command,
    ) -> clap::error::Result<(Command, Common)> {
        let parser = clap::Command::new(self.name()).version(env!("CARGO_PKG_VERSION"));
        let matches = A::augment_args(Common::augment_args(parser)).try_get_matches_from(line)?;
        Ok((command(A::from_arg_matches(&matches)?), Common::from_arg_matches(&matches)?))
    }
}

/// The main function of `hrnn`.
#[doc(hidden)]
pub fn main() -> ExitCode {
    Program::Hrnn.main()
}

/// The main function of `hrnn-pack`.
#[doc(hidden)]
pub fn pack_main() -> ExitCode {
    Program::Pack.main()
}

/// The main function of `hrnn-verify`.
#[doc(hidden)]
pub fn verify_main() -> ExitCode {
    Program::Verify.main()
}

/// For the fuzzer: reads a file as `hrnn pack` would, and has the library check the rows. None if it is
/// refused.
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

fn run(command: Command, common: &Common) -> u8 {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(common.threads.map_or(0, usize::from));
    let result = pool.build_global().map_err(anyhow::Error::from).and_then(|()| command.run());
    let status = match result {
        Ok(status) => status,
        Err(error) if error.downcast_ref().is_some_and(output::is_closed_pipe) => 0,
        Err(error) => {
            let is_interrupted = matches!(error.downcast_ref(), Some(hrnn::Error::Cancelled));
            let prefix = if is_interrupted { "" } else { "error: " };
            output::note(format_args!("{prefix}{}", output::describe(&error)));
            1
        }
    };
    // When Python runs the program, nothing else flushes standard output at exit.
    let _ = std::io::stdout().flush();
    interrupt::resume();
    status
}
