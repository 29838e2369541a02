//! Kills real processes on the real file system, and fills a real disk.
//!
//! `HRNN_KILLS` sets the number of kills, and `HRNN_CRASH_SEED` the first seed. A seed repeats the
//! command and the delay, though not the very instruction that the kill lands on.

#[cfg(unix)]
use std::process::Command;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::shell::{Shell, fbin, uniform};

const DIMENSION: usize = 8;
const PACKED: usize = 300;
const ROWS: usize = 2900;
const BATCH: usize = 50;

/// `a.fbin` holds the first rows of `all.fbin`, and `b.fbin` the rest: enough to start a compaction.
fn shell_with_inputs() -> (Shell, Vec<f32>) {
    let (shell, values) = (Shell::new(), uniform(1, ROWS * DIMENSION));
    let (a, b) = values.split_at(PACKED * DIMENSION);
    for (name, values) in [("a.fbin", a), ("b.fbin", b), ("all.fbin", &values)] {
        shell.write(name, fbin(values, DIMENSION));
    }
    (shell, values)
}

/// The store verifies, holds a prefix of `values`, and is left tidy by a writer. Returns its length.
fn check(shell: &Shell, store: &str, values: &[f32]) -> usize {
    shell.ok(&format!("hrnn-verify {store}"));
    let store_path = shell.path(store);
    let snapshot =
        hrnn::Store::open_writable(&store_path, &hrnn::WriteOptions::new()).unwrap().snapshot();
    for (id, vector) in (0..snapshot.len() as u64).zip(values.chunks(DIMENSION)) {
        assert_eq!(snapshot.get(id).unwrap(), Some(vector));
    }
    assert_eq!(
        snapshot.query(&values[..DIMENSION], &hrnn::Query::new(1).exact()).unwrap()[0].id,
        0
    );
    assert_eq!(std::fs::read_dir(store_path).unwrap().count(), 4);
    snapshot.len()
}

fn last_committed(out: &[u8]) -> usize {
    let out = std::str::from_utf8(out).unwrap();
    out.lines().last().map_or(0, |line| line.strip_prefix("committed ").unwrap().parse().unwrap())
}

#[test]
fn a_process_that_is_killed_at_any_moment_loses_nothing_that_it_reported() {
    let setting = |name, default: u64| {
        std::env::var(name).map_or(default, |value: String| value.parse().unwrap())
    };
    let (shell, values) = shell_with_inputs();
    shell.ok("hrnn-pack a.fbin packed --max-k 10 --list-size 30");
    shell.ok("hrnn backup packed grown");
    shell.ok("hrnn insert grown b.fbin --no-compact");
    let insert = format!("hrnn insert store b.fbin --batch {BATCH}");
    let pack = "hrnn-pack all.fbin store --force --max-k 10 --list-size 30";
    let cases = [
        (Some("packed"), &insert[..]),
        (Some("grown"), "hrnn compact store"),
        (Some("packed"), pack),
        (None, pack),
    ];
    let start = |(from, line): (Option<&str>, &str)| {
        let _ = std::fs::remove_dir_all(shell.path("store"));
        from.map(|from| shell.ok(&format!("hrnn backup {from} store")));
        (
            shell.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap(),
            Instant::now(),
        )
    };
    let mut lengths: [Duration; 4] = cases.map(|case| {
        let (mut child, started) = start(case);
        assert!(child.wait().unwrap().success());
        started.elapsed()
    });
    let (mut seed, mut kills) = (setting("HRNN_CRASH_SEED", 0), 0);
    while kills < setting("HRNN_KILLS", 24) {
        eprintln!("HRNN_CRASH_SEED={seed}");
        let case = seed as usize % cases.len();
        let (mut child, _) = start(cases[case]);
        // Late more often than early, since that is when files are written and renamed.
        std::thread::sleep(lengths[case].mul_f64(fastrand::Rng::with_seed(seed).f64().sqrt()));
        child.kill().unwrap();
        let output = child.wait_with_output().unwrap();
        // On Windows a kill gives the status of an error, but without a message.
        assert!(!String::from_utf8_lossy(&output.stderr).contains("error"), "{output:?}");
        let was_killed = !output.status.success();
        assert!(!was_killed || output.status.code() == cfg!(windows).then_some(1), "{output:?}");
        (seed, kills) = (seed + 1, kills + u64::from(was_killed));
        lengths[case] = lengths[case].mul_f64(if was_killed { 1.02 } else { 0.9 });
        if case == 3 && !shell.path("store/manifest").exists() {
            shell.fails("hrnn info store", 1, "is not a store");
            shell.ok(&pack.replace(" --force", ""));
        }
        let (held, committed) =
            (check(&shell, "store", &values), PACKED + last_committed(&output.stdout));
        let allowed = [[committed, committed + BATCH], [ROWS; 2], [PACKED, ROWS], [ROWS; 2]][case];
        assert!(allowed.contains(&held), "{held} is not in {allowed:?}");
    }
    println!("real kills: {kills}");
}

/// A file system in memory, which is unmounted when it is dropped.
#[cfg(unix)]
struct Mount(std::path::PathBuf);

#[cfg(unix)]
impl Mount {
    fn mount(&self, options: &str) -> bool {
        let mut command = Command::new("mount");
        command
            .args(["-t", "tmpfs", "-o", options, "tmpfs"])
            .arg(&self.0)
            .output()
            .is_ok_and(|output| output.status.success())
    }
}

#[cfg(unix)]
impl Drop for Mount {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg(&self.0).output();
    }
}

#[test]
#[cfg(unix)]
fn a_disk_that_really_fills_loses_nothing_and_works_again_with_more_room() {
    let (shell, values) = shell_with_inputs();
    std::fs::create_dir(shell.path("disk")).unwrap();
    let disk = Mount(shell.path("disk"));
    if !disk.mount("size=2m") {
        return eprintln!("skipped: this user cannot mount a file system");
    }
    shell.fails("hrnn-pack all.fbin disk/store", 1, "free some space");
    assert!(!shell.path("disk/store").exists());
    shell.ok("hrnn-pack a.fbin disk/store");
    let ran = shell.run(&format!("hrnn insert disk/store b.fbin --batch {BATCH}"));
    assert!(ran.status == Some(1) && ran.err.contains("No space left on device"), "{}", ran.err);
    let held = check(&shell, "disk/store", &values);
    assert!(held > PACKED && held == PACKED + last_committed(ran.out.as_bytes()));
    shell.fails("hrnn compact disk/store", 1, "free some space");
    assert!(disk.mount("remount,size=64m"));
    shell.write("rest.fbin", fbin(&values[held * DIMENSION..], DIMENSION));
    shell.ok("hrnn insert disk/store rest.fbin");
    assert_eq!(check(&shell, "disk/store", &values), ROWS);
    // A reader needs no write permission, which even the superuser lacks here.
    assert!(disk.mount("remount,ro"));
    shell.ok("hrnn query disk/store a.fbin -k 1");
    shell.fails("hrnn delete disk/store 1", 1, "Read-only file system");
}
