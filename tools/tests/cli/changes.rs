//! The commands that change a store.

use std::io::Write;

use serde_json::json;

use crate::shell::{Shell, fbin, road, uniform};

fn facts(shell: &Shell) -> serde_json::Value {
    let info = shell.json("hrnn info road --json");
    json!(["vectors", "inserted", "deleted", "log_records", "generation"].map(|name| &info[name]))
}

#[test]
fn inserts_replacements_and_deletes_show_in_the_next_process() {
    let shell = road();
    shell.write("five.fbin", fbin(&[5.0], 1));
    let reached = || shell.json("hrnn query road five.fbin -k 1 --format jsonl")["ids"].clone();
    shell.write("far.fbin", fbin(&[21.0, 50.0, 51.0], 1));
    assert_eq!(reached(), json!([3]));
    assert_eq!(shell.ok("hrnn insert road far.fbin --batch 2"), "committed 2\ncommitted 3\n");
    assert_eq!((reached(), facts(&shell)), (json!([]), json!([7, 3, 0, 2, 1])));
    shell.ok("hrnn delete road 4 6");
    assert_eq!(reached(), json!([3]));
    shell.write("ids.txt", "3\n");
    shell.ok("hrnn insert road five.fbin --ids-from ids.txt --replace");
    assert_eq!((reached(), facts(&shell)), (json!([3, 5]), json!([5, 4, 3, 4, 1])));
    assert_eq!(shell.json("hrnn verify road --json")["log_records"], 4);
    shell.ok("hrnn backup road copy");
    shell.ok("hrnn compact road");
    assert_eq!((reached(), facts(&shell)), (json!([3, 5]), json!([5, 0, 0, 0, 2])));
    assert_eq!(shell.json("hrnn query copy five.fbin -k 1 --format jsonl")["ids"], json!([3, 5]));
    assert!(shell.run("hrnn insert road five.fbin").err.contains("with the ids 7 to 7"));
}

#[test]
fn bad_input_anywhere_in_a_file_changes_nothing() {
    let shell = road();
    shell.write("late.fbin", fbin(&[1.0, 2.0, f32::INFINITY], 1));
    shell.write("wide.fbin", fbin(&[1.0, 2.0], 2));
    shell.write("ids.txt", "7\n8\n2\n");
    shell.write("bad.txt", "1\n2.5\n");
    shell.fails("hrnn insert road late.fbin --batch 1", 1, "late.fbin: row 2 has an infinity");
    shell.fails("hrnn insert road wide.fbin", 1, "wide.fbin: wrong dimension");
    shell.fails(
        "hrnn insert road new.fbin --batch 1 --ids-from ids.txt",
        1,
        "row 2 has the id 2, which is already",
    );
    shell.fails(
        "hrnn insert road road.fbin --ids-from ids.txt",
        1,
        "the number of ids is 3, but must be 4",
    );
    shell.fails("hrnn insert road new.fbin --batch 0", 2, "--batch");
    shell.fails("hrnn delete road 1 9", 1, "nothing was deleted: no vector has the id 9");
    shell.fails("hrnn delete road --ids-from bad.txt", 1, "bad.txt: line 2 holds \"2.5\"");
    shell.fails("hrnn delete road", 2, "required");
    shell.fails("hrnn compact nowhere", 1, "nowhere is not a store");
    assert_eq!(facts(&shell), json!([4, 0, 0, 0, 1]));
}

#[test]
fn a_list_of_ids_is_read_as_people_save_it() {
    let utf16 = "\u{feff}1\r\n3\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    for text in [&b"\xef\xbb\xbfid\r\n\"1\"\r\n\r\n 3 "[..], b"# caf\xe9\r1\r3\r", &utf16] {
        let shell = road();
        shell.write("ids.txt", text);
        shell.ok("hrnn delete road --ids-from ids.txt");
        shell.write("one.fbin", fbin(&[0.0], 1));
        assert_eq!(
            shell.json("hrnn query road one.fbin -k 9 --format jsonl")["ids"],
            json!([0, 2])
        );
    }
}

#[test]
fn a_second_process_that_writes_is_refused_and_one_that_reads_is_not() {
    let shell = road();
    let _writer =
        hrnn::Store::open_writable(shell.path("road"), &hrnn::WriteOptions::new()).unwrap();
    for line in
        ["insert road new.fbin", "delete road 1", "compact road", "pack new.fbin road --force"]
    {
        shell.fails(&format!("hrnn {line}"), 1, "road is locked by another writer");
    }
    shell.ok("hrnn query road new.fbin -k 1");
    shell.ok("hrnn backup road copy");
}

#[test]
fn an_insert_that_starts_a_compaction_finishes_it_before_it_exits() {
    let shell = road();
    shell.write("many.fbin", fbin(&uniform(1, 2000), 1));
    shell.ok("hrnn insert road many.fbin");
    assert_eq!(facts(&shell), json!([2004, 0, 0, 0, 2]));
    shell.ok("hrnn insert road many.fbin --no-compact");
    assert_eq!(facts(&shell), json!([4004, 2000, 0, 2, 2]));
}

#[test]
fn a_torn_tail_is_reported_by_readers_and_dropped_by_the_next_writer() {
    let shell = road();
    shell.ok("hrnn insert road new.fbin");
    std::fs::File::options()
        .append(true)
        .open(shell.path("road/log-000001"))
        .unwrap()
        .write_all(&[7; 50])
        .unwrap();
    let verify = shell.run("hrnn-verify road");
    assert!(
        verify.status == Some(0) && verify.err.contains("the log ends with 50 bytes of a write"),
        "{}",
        verify.err
    );
    assert!(shell.run("hrnn delete road 0").err.contains("dropped 50 bytes"));
    assert_eq!(shell.json("hrnn verify road --json")["log_tail_bytes"], 0);
    assert_eq!(facts(&shell), json!([6, 3, 1, 2, 1]));
}

#[test]
fn salvage_lists_what_it_could_not_save() {
    let shell = road();
    shell.ok("hrnn insert road new.fbin");
    assert_eq!(shell.ok("hrnn salvage road whole"), "");
    let mut bytes = std::fs::read(shell.path("road/segment-000001")).unwrap();
    // The header, the checksums, the ids and their order come before the vectors.
    bytes[4 * 4096] ^= 1;
    shell.write("road/segment-000001", bytes);
    assert_eq!(shell.ok("hrnn salvage road new").lines().last(), Some("lost the vector with id 3"));
    let report = shell.json("hrnn salvage road newer --json");
    assert_eq!(
        json!([report["vectors"], report["complete"], report["lost"]]),
        json!([3, false, [0, 1, 2, 3]])
    );
    shell.ok("hrnn-verify new");
    shell.fails("hrnn salvage road road", 1, "road already holds a store: choose another path");
}
