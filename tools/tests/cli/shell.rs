//! A scratch directory to run the programs in.

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

pub(crate) struct Shell(tempfile::TempDir);

pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Shell {
    pub(crate) fn new() -> Shell {
        Shell(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// `line` is a program and its arguments, split at spaces.
    pub(crate) fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = Command::new(match words.next() {
            Some("hrnn-pack") => env!("CARGO_BIN_EXE_hrnn-pack"),
            Some("hrnn-verify") => env!("CARGO_BIN_EXE_hrnn-verify"),
            _ => env!("CARGO_BIN_EXE_hrnn"),
        });
        command.args(words).current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, line: &str) -> Ran {
        run(&mut self.command(line))
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        let ran = self.run(line);
        assert_eq!(ran.status, Some(0), "{line}: {}", ran.err);
        ran.out
    }

    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    /// Runs a command that must print no result, and must say `expected`.
    #[track_caller]
    pub(crate) fn fails(&self, line: &str, status: i32, expected: &str) {
        let ran = self.run(line);
        assert_eq!((ran.status, ran.out.as_str()), (Some(status), ""), "{line}: {}", ran.err);
        assert!(ran.err.contains(expected), "{line} said: {}and not: {expected}", ran.err);
    }
}

pub(crate) fn run(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

pub(crate) fn fbin(values: &[f32], dimension: usize) -> Vec<u8> {
    let header = [(values.len() / dimension) as u32, dimension as u32];
    [bytemuck::cast_slice(&header), bytemuck::cast_slice(values)].concat()
}

pub(crate) fn uniform(seed: u64, count: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| random.f32()).collect()
}

/// On a line, 0, 1 and 2 have a 1-radius of 1, and 20 has one of 18.
pub(crate) fn road() -> Shell {
    let shell = Shell::new();
    shell.write("road.fbin", fbin(&[0.0, 1.0, 2.0, 20.0], 1));
    shell.write("new.fbin", fbin(&[2.5, -9.0, 0.75], 1));
    assert_eq!(shell.ok("hrnn-pack road.fbin road"), "");
    shell
}
