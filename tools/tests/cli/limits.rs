//! The programs under the limits and the permissions of Linux.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::shell::{Ran, Shell, fbin, road, run, uniform};

/// Runs `line` after the shell's command `setting`.
fn run_after(shell: &Shell, setting: &str, line: &str) -> Ran {
    let script = format!("{setting}; exec \"$0\" {line} --threads 2");
    run(Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_hrnn")])
        .current_dir(shell.path(".")))
}

#[test]
fn under_any_limit_on_memory_a_command_is_done_or_says_so_and_leaves_nothing() {
    let shell = Shell::new();
    let scaled = |seed, rows: usize, scale: f32| {
        fbin(
            &uniform(seed, 8 * rows).iter().map(|value| scale * (value - 0.5)).collect::<Vec<_>>(),
            8,
        )
    };
    shell.write("items.fbin", scaled(1, 1000, 1.0));
    shell.write("users.fbin", scaled(2, 6000, 1.0));
    // Each of these enters half of the members' lists.
    shell.write("long.fbin", scaled(3, 300, 30.0));
    let (pack, mut statuses) =
        ("pack items.fbin store --audience users.fbin --metric dot", Vec::new());
    for megabytes in [10, 16, 30, 60, 80, 130] {
        let limit = format!("ulimit -d {}", megabytes << 10);
        let _ = fs::remove_dir_all(shell.path("store"));
        let packed = run_after(&shell, &limit, pack);
        assert_eq!(shell.path("store").exists(), packed.status == Some(0), "{}", packed.err);
        shell.ok(&format!("hrnn {pack} --force"));
        let inserted = run_after(&shell, &limit, "insert store long.fbin");
        assert_eq!(shell.listing("store").len(), 4, "{}", inserted.err);
        let vectors = shell.json("hrnn verify store --json")["vectors"].clone();
        assert_eq!(vectors, if inserted.status == Some(0) { 1300 } else { 1000 });
        for ran in [packed, inserted] {
            let says_why = ran.err.contains("memory") || ran.err.contains("thread");
            assert!(ran.status == Some(0) || ran.status == Some(1) && says_why, "{}", ran.err);
            statuses.push(ran.status == Some(0));
        }
    }
    assert_eq!((&statuses[..2], &statuses[10..]), (&[false; 2][..], &[true; 2][..]));
}

#[test]
fn an_export_or_a_report_is_no_more_open_than_the_store_the_umask_or_the_file_that_it_replaces() {
    let shell = road();
    shell.ok("hrnn delete road 0");
    let set_mode = |name: &str, mode| {
        fs::set_permissions(shell.path(name), fs::Permissions::from_mode(mode)).unwrap()
    };
    let mode = |name: &str| fs::metadata(shell.path(name)).unwrap().permissions().mode() & 0o777;
    shell.listing("road").iter().for_each(|name| set_mode(&format!("road/{name}"), 0o644));
    let files = ["out.npy", "out.npy.ids.csv", "out.html"];
    for (directory, umask, expected) in
        [(0o755, 22, 0o644), (0o750, 22, 0o640), (0o700, 0, 0o600), (0o755, 77, 0o600)]
    {
        set_mode("road", directory);
        files.iter().for_each(|name| _ = fs::remove_file(shell.path(name)));
        for line in ["export road out.npy", "report road -k 1 -o out.html"] {
            assert_eq!(run_after(&shell, &format!("umask {umask:03}"), line).status, Some(0));
        }
        assert_eq!(files.map(mode), [expected; 3]);
    }
    assert_eq!(run_after(&shell, "umask 022", "export road out.npy --force").status, Some(0));
    assert_eq!(mode("out.npy"), 0o600);
}
