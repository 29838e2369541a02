//! Ctrl-C.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::shell::{fbin, road, uniform};

fn start(mut command: Command) -> Child {
    command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
}

fn interrupt(mut child: Child) {
    const SIGINT: i32 = 2;
    let kill = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    assert_eq!(std::os::unix::process::ExitStatusExt::signal(&child.wait().unwrap()), Some(SIGINT));
}

#[test]
fn ctrl_c_leaves_no_half_made_store() {
    let shell = road();
    shell.write("big.fbin", fbin(&uniform(1, 60_000 * 32), 32));
    let before = (shell.listing("."), shell.listing("road"), shell.stored("road"));
    for (flags, draft) in
        [("new", "new/segment-000001.tmp"), ("road --force", "road/segment-000002.tmp")]
    {
        let mut pack = start(shell.command(&format!("hrnn pack big.fbin {flags}")));
        while !shell.path(draft).exists() {
            assert!(pack.try_wait().unwrap().is_none());
            std::thread::yield_now();
        }
        interrupt(pack);
        assert_eq!((shell.listing("."), shell.listing("road"), shell.stored("road")), before);
    }
}

#[test]
fn ctrl_c_stops_an_insert_with_just_the_batches_that_it_reported() {
    let shell = road();
    shell.write("big.fbin", fbin(&uniform(1, 500_000), 1));
    let mut insert = start(shell.command("hrnn insert road big.fbin --batch 500"));
    let mut lines = BufReader::new(insert.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.nth(4).unwrap(), "committed 2500");
    interrupt(insert);
    assert_eq!(shell.stored("road").len(), 4 + 500 * (5 + lines.count()));
    assert_eq!(shell.listing("road").len(), 4);
}

#[test]
fn a_load_that_is_quicker_to_build_in_is_one_batch_unless_batches_are_asked_for() {
    for (flags, batches) in [("", 1), (" --batch 20000", 2), (" --no-compact", 40)] {
        let shell = road();
        shell.write("big.fbin", fbin(&uniform(1, 40_000), 1));
        let lines = shell.ok(&format!("hrnn insert road big.fbin{flags}"));
        assert_eq!(
            (lines.lines().count(), lines.lines().last()),
            (batches, Some("committed 40000"))
        );
    }
}
