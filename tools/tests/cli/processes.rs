//! The programs beside another process that has the store open.

use hrnn::{Query, Store, WriteOptions};

use crate::shell::road;

#[test]
fn old_files_outlast_a_compaction_and_a_pack_only_while_another_process_reads_them() {
    let shell = road();
    let first = Store::open(shell.path("road")).unwrap().snapshot();
    shell.ok("hrnn insert road new.fbin");
    shell.ok("hrnn compact road");
    let second = Store::open(shell.path("road")).unwrap().snapshot();
    shell.ok("hrnn pack new.fbin road --force");
    shell.ok("hrnn delete road 0");
    for (snapshot, vectors) in [(first, 4), (second, 7)] {
        assert_eq!(snapshot.query(&[0.0], &Query::new(10)).unwrap().len(), vectors);
    }
    assert_eq!(shell.listing("road"), ["lock", "log-000003", "manifest", "segment-000003"]);
}

#[test]
fn a_writer_in_another_process_keeps_writers_out_and_lets_readers_in() {
    let shell = road();
    let _writer = Store::open_writable(shell.path("road"), &WriteOptions::new()).unwrap();
    assert_eq!(shell.run("hrnn delete road 0").status, Some(1));
    shell.ok("hrnn backup road copy");
    assert_eq!(shell.stored("copy").len(), 4);
}
