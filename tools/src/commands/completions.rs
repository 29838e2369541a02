//! `hrnn completions`: prints a completion script, made from the definitions of the commands.

use std::io::Write;

use anyhow::Result;
use clap_complete::Shell;

/// Print the script that makes a shell complete hrnn's commands and flags
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  source <(hrnn completions bash)\n  \
                        hrnn completions fish > ~/.config/fish/completions/hrnn.fish")]
pub(crate) struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub(super) fn run(self, mut program: clap::Command) -> Result<()> {
        // The generator panics if a write fails, as one to a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut program, "hrnn", &mut script);
        Ok(std::io::stdout().write_all(&script)?)
    }
}
