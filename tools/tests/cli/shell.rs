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

/// An id, a label that is empty for none, and a vector.
pub(crate) type Stored = (u64, String, Vec<f32>);

impl Shell {
    pub(crate) fn stored(&self, store: &str) -> Vec<Stored> {
        let snapshot = hrnn::Store::open(self.path(store)).unwrap().snapshot();
        let row = |id| {
            let label = snapshot.label(id).unwrap().unwrap_or_default().to_owned();
            (id, label, snapshot.get(id).unwrap().unwrap().to_vec())
        };
        snapshot.ids().unwrap().into_iter().map(row).collect()
    }

    /// What packing `input`, which may end with flags, stores.
    #[track_caller]
    pub(crate) fn packed(&self, input: &str) -> Vec<Stored> {
        self.ok(&format!("hrnn pack {input} store --force"));
        self.stored("store")
    }

    /// The flags that the refusal of `line` suggests, which must also say `expected`.
    #[track_caller]
    pub(crate) fn suggestions(&self, line: &str, expected: &str) -> Vec<String> {
        self.fails(line, 1, expected);
        self.run(line).err.split('`').skip(1).step_by(2).map(str::to_owned).collect()
    }

    /// The names in the directory, in order.
    pub(crate) fn listing(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}
