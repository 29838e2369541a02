//! Help, completions, closed pipes and messages.

use std::io::Read;
use std::process::Stdio;

use crate::shell::{Shell, fbin, road, uniform};

#[test]
fn every_command_has_an_example_and_is_completed() {
    let shell = Shell::new();
    let (help, script) = (shell.ok("hrnn --help"), shell.ok("hrnn completions bash"));
    let listed = help.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0.lines();
    let commands: Vec<&str> = listed
        .filter_map(|line| line[2..].split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .collect();
    assert!(commands.len() >= 14);
    for command in commands {
        let help = shell.ok(&format!("hrnn {command} --help"));
        assert!(
            help.split_once("Example").unwrap().1.contains(&format!("hrnn {command}")),
            "{command}"
        );
        assert!(script.contains(&format!("hrnn,{command})")), "{command}");
    }
}

#[test]
fn a_closed_pipe_ends_every_kind_of_output_quietly() {
    let shell = road();
    let formats =
        ["csv", "jsonl", "npy", "parquet"].map(|format| format!("export road - --format {format}"));
    let others =
        ["counts road -k 1", "report road -k 1 -o -", "completions zsh", "info road", "--help"];
    for line in formats.iter().map(String::as_str).chain(others) {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = shell.command(&format!("hrnn {line}")).stdout(writer).output().unwrap();
        assert_eq!(
            (output.status.code(), &*String::from_utf8_lossy(&output.stderr)),
            (Some(0), ""),
            "{line}"
        );
    }
}

#[test]
fn so_does_a_pipe_that_is_closed_in_the_middle() {
    let shell = Shell::new();
    shell.write("many.fbin", fbin(&uniform(1, 50_000), 500));
    shell.ok("hrnn pack many.fbin store");
    let mut command = shell.command("hrnn export store - --format csv");
    let mut export = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    export.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = export.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn not_even_force_writes_output_over_a_file_of_a_store() {
    let shell = road();
    for name in ["manifest", "segment-000001", "log-000001"] {
        shell.fails(&format!("hrnn export road road/{name} --format csv --force"), 1, "of a store");
        shell.fails(&format!("hrnn report road -k 1 -o road/{name} --force"), 1, "of a store");
    }
    shell.ok("hrnn verify road");
}

/// No name on Windows has such characters.
#[test]
#[cfg(unix)]
fn verbose_shows_the_engines_events_and_keeps_a_path_from_steering_the_terminal() {
    let shell = road();
    shell.write("rows.csv", "5\n");
    shell.ok("hrnn pack rows.csv \x1b[2J");
    assert!(!shell.run("hrnn insert \x1b[2J rows.csv").err.contains("opened a store"));
    let events = shell.run("hrnn compact \x1b[2J -v").err;
    for event in ["opened a store for writing", "ranking neighbours", "a compaction has ended"] {
        assert!(events.contains(event) && !events.contains('\x1b'), "{events}");
    }
}

#[test]
fn the_systems_answer_is_given_once() {
    let shell = road();
    shell.write("rows.csv", "5\n");
    assert_eq!(shell.run("hrnn pack rows.csv too/deep").err.matches("os error ").count(), 1);
}
