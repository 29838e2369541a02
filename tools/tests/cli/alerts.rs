//! The changes of a write, the best members, and a stream of queries.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::shell::{Shell, fbin, road, uniform};

/// Shops at 0 and 10, a home at 1 that wants them open, and one at 16 that takes any.
fn town() -> Shell {
    let shell = Shell::new();
    shell.write("shops.csv", "name,x,open\nwest,0,true\neast,10,true\n");
    shell.write("homes.csv", "x,cond\n1,open\n16,\n");
    shell.write("new.csv", "name,x,open\nmall,14,true\nstall,1.5,false\n");
    shell.ok(
        "hrnn pack shops.csv s --column x --label-column name --attributes open --audience homes.csv \
         --audience-column x --audience-filter-column cond",
    );
    shell
}

fn lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// For each line, its member and its three lists.
fn brief(text: &str) -> Value {
    let fields =
        |line: Value| json!([line["member"], line["entered"], line["left"], line["updated"]]);
    lines(text).into_iter().map(fields).collect()
}

#[test]
fn each_kind_of_write_reports_its_changes_and_a_dry_run_the_same_without_making_them() {
    let shell = town();
    shell.write("open.csv", "name,open\nstall,true\nmall,false\n");
    shell.write("pairs.csv", "member,item\n1,mall\n");
    assert_eq!(
        brief(&shell.ok("hrnn results s -k 1")),
        json!([[0, [0], [], []], [1, [1], [], []]])
    );
    for (write, expected) in [
        ("insert s new.csv --batch 1", json!([[1, [2], [1], []]])),
        ("update s open.csv", json!([[0, [3], [0], []], [1, [], [], [2]]])),
        ("exclude s pairs.csv", json!([[1, [1], [2], []]])),
        ("compact s", json!([])),
        ("delete s --label stall --exact", json!([[0, [0], [3], []]])),
        ("delete s 1 --audience", json!([[1, [], [1], []]])),
    ] {
        let before = shell.ok("hrnn info s --json");
        let foreseen = shell.ok(&format!("hrnn {write} -k 1 --changes - --dry-run"));
        assert_eq!(shell.ok("hrnn info s --json"), before);
        shell.ok(&format!("hrnn {write} -k 1 --changes report.jsonl"));
        assert_eq!(fs::read_to_string(shell.path("report.jsonl")).unwrap(), foreseen);
        assert_eq!(brief(&foreseen), expected, "{write}");
    }
    let last = shell.json("hrnn delete s --label west -k 1 --changes -");
    assert_eq!(
        (&last["left_labels"], &last["entered_labels"]),
        (&json!(["west"]), &json!(["east"]))
    );
}

#[test]
fn a_report_that_has_no_place_to_go_changes_nothing() {
    let shell = road();
    shell.fails(
        "hrnn insert road new.fbin -k 1 --changes new.fbin",
        1,
        "something other than changes",
    );
    shell.fails(
        "hrnn insert road new.fbin -k 1 --changes no/such.jsonl",
        1,
        "folder does not exist",
    );
    shell.write("pairs.jsonl", r#"{"member":1,"item":2}"#);
    shell.fails("hrnn insert road new.fbin -k 1 --changes pairs.jsonl", 1, "other than changes");
    shell.fails("hrnn insert road new.fbin -k 101 --changes out.jsonl", 1, "max_k");
    shell.fails("hrnn insert road new.fbin --changes out.jsonl", 2, "-k");
    shell.fails("hrnn delete road 0 --dry-run", 2, "--changes");
    assert_eq!((shell.stored("road").len(), shell.listing(".").len()), (4, 4));
    let line = "{\"member\":3,\"entered\":[],\"left\":[2],\"updated\":[]}\n";
    assert_eq!(shell.ok("hrnn delete road 3 -k 1 --changes -"), line);
}

#[test]
fn an_item_leaves_under_the_label_that_it_had() {
    let shell = road();
    shell.write("old.csv", "id,label,x\n9,old,21\n");
    shell.write("moved.csv", "id,label,x\n9,new,-50\n");
    shell.ok("hrnn insert road old.csv --label-column label");
    let report = lines(
        &shell.ok("hrnn insert road moved.csv --label-column label --id-type number --replace -k 1 --changes -"),
    );
    assert_eq!((&report[0]["member"], &report[0]["left_labels"]), (&json!(3), &json!(["old"])));
}

#[test]
fn a_report_that_nobody_reads_is_a_failure_once_the_write_is_made() {
    let shell = road();
    for (flag, status) in [(" --dry-run", 0), ("", 1)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = shell.command(&format!("hrnn delete road 3 -k 1 --changes -{flag}"));
        let ran = command.stdout(writer).output().unwrap();
        assert_eq!(ran.status.code(), Some(status));
        assert_eq!(String::from_utf8(ran.stderr).unwrap().contains("is committed"), status == 1);
    }
}

#[cfg(unix)]
#[test]
fn a_file_that_the_caller_has_opened_is_added_to() {
    let shell = road();
    shell.write("all.txt", "earlier\n");
    for name in ["/dev/stdout", "/dev/fd/1"] {
        let file = fs::File::options().append(true).open(shell.path("all.txt")).unwrap();
        let line = format!("hrnn delete road 3 -k 1 --dry-run --changes {name}");
        assert!(shell.command(&line).stdout(file).output().unwrap().status.success());
    }
    let line = shell.ok("hrnn delete road 3 -k 1 --dry-run --changes -");
    assert_eq!(
        fs::read_to_string(shell.path("all.txt")).unwrap(),
        format!("earlier\n{line}{line}")
    );
}

#[test]
fn the_best_come_in_order_of_rank_for_a_file_a_stored_item_and_named_members() {
    let shell = town();
    shell.write("who.txt", "0\n");
    let best = |flags: &str| {
        let found = lines(&shell.ok(&format!("hrnn query s {flags} --format jsonl")));
        Value::from_iter(found.into_iter().map(|line| json!([line["ids"], line["ranks"]])))
    };
    assert_eq!(best("new.csv --best 5"), json!([[[1, 0], [1, 3]], [[1], [2]]]));
    assert_eq!(best("--label east --best 1"), json!([[[1], [1]]]));
    assert_eq!(best("new.csv --best all --among who.txt"), json!([[[0], [3]], [[], []]]));
    shell.fails("hrnn query s new.csv --best 0", 1, "at least 1");
    shell.fails("hrnn query s new.csv --best 1 -k 1", 2, "cannot be used with");
}

#[test]
fn a_stream_answers_each_line_before_the_next_follows_writes_and_outlives_bad_lines() {
    let shell = town();
    let mut command = shell.command("hrnn query s - --stream -k 1");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut number = 0;
    let mut ask = |line: &[u8]| {
        input.write_all(&[line, b"\r\n"].concat()).unwrap();
        let reply: Value = serde_json::from_str(&output.next().unwrap().unwrap()).unwrap();
        assert_eq!(reply["query"], number);
        number += 1;
        reply
    };
    let query = br#"{"x": 12, "open": true}"#;
    assert_eq!(ask(query)["ids"], json!([1]));
    let long = vec![b'7'; 17 << 20];
    for (line, cause) in [
        (&b""[..], "empty"),
        (b"12", "open"),
        (br#"{"x": null, "open": true}"#, "the line has"),
        (b"hello", "\"hello\" is no finite number"),
        (br#"{"x": 12, "open": "perhaps"}"#, "perhaps"),
        (br#"{"x": 12"#, "JSON"),
        (b"\xff\xfe", "UTF-8"),
        (&long, "longer"),
    ] {
        let reply = ask(line);
        assert!(reply["error"].as_str().is_some_and(|error| error.contains(cause)), "{reply}");
    }
    shell.ok("hrnn insert s new.csv");
    assert_eq!(ask(query)["ids"], json!([]));
    shell.ok("hrnn compact s");
    shell.ok("hrnn delete s --label mall");
    assert_eq!(ask(query)["ids"], json!([1]));
    drop(input);
    assert!(child.wait().unwrap().success());
    shell.fails("hrnn query s new.csv --stream -k 1", 1, "give -");
    shell.fails("hrnn query s - --stream -k 101", 1, "max_k");
}

#[test]
fn a_log_of_searches_may_repeat_itself_with_ids_or_without() {
    let shell = Shell::new();
    shell.write("items.fbin", fbin(&uniform(0, 40), 2));
    for (header, first, again, members) in [
        ("text,x,y", "tea,0,1\njam,1,0\n", "tea,0,1\nham,1,1\n", 3),
        ("id,text,x,y", "1,tea,0,1\n2,jam,1,0\n", "3,tea,0,1\n4,ham,1,1\n", 4),
    ] {
        shell.write("first.csv", format!("{header}\n{first}"));
        shell.write("again.csv", format!("{header}\n{again}"));
        shell.ok("hrnn pack items.fbin s --audience first.csv --force");
        shell.ok("hrnn insert s again.csv --audience");
        assert_eq!(shell.json("hrnn info s --json")["audience"], members);
        let ran = shell.run("hrnn screen s --stored -k 1 --budget 0.3 --format jsonl");
        let counts = lines(&ran.out).into_iter().map(|line| line["count"].as_u64().unwrap());
        assert_eq!(counts.sum::<u64>(), 3, "{}", ran.err);
    }
}
