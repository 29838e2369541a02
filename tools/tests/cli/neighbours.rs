//! Queries about stored vectors, ordinary nearest neighbours, filters and counts.

use serde_json::json;

use crate::shell::{Shell, fbin, road, uniform};

#[test]
fn a_stored_vector_is_asked_about_by_id_and_left_out_of_its_answers() {
    let shell = road();
    for how in ["--threads 1", "--exact", "--proxies 2"] {
        let ask = |line| shell.json(&format!("hrnn {line} --format jsonl {how}"));
        let listers = json!({"query": 0, "ids": [1, 3], "distances": [1.0, 18.0]});
        assert_eq!(ask("query road --id 2 -k 1"), listers);
        assert_eq!(ask("query road --id 3 -k 1")["ids"], json!([]));
        assert_eq!(ask("query road --id 1 -k 1 --count"), json!({"query": 0, "count": 2}));
        assert_eq!(ask("nearest road --id 3 -k 2")["ids"], json!([2, 1]));
    }
    shell.fails("hrnn query road --id 9 -k 1", 1, "id 9");
    shell.fails("hrnn nearest road new.fbin --id 1 -k 1", 2, "cannot be used with");
}

#[test]
fn a_stored_vector_is_asked_about_by_label() {
    let (shell, labels) = (Shell::new(), ["mill", "-inn", "forge"]);
    let vectors = hrnn::Vectors::new(&[0.0, 1.0, 3.0], 1).unwrap().labels(&labels).unwrap();
    hrnn::pack(shell.path("store"), &vectors, &hrnn::PackOptions::new()).unwrap();
    let found = shell.json("hrnn query store --label -inn -k 1 --format jsonl");
    assert_eq!(found["labels"], json!(["mill", "forge"]));
    let counts = "id,count,radius,label\n0,1,1.0,mill\n1,2,1.0,'-inn\n2,0,2.0,forge\n";
    assert_eq!(shell.ok("hrnn counts store -k 1 --format csv"), counts);
    shell.fails("hrnn nearest store --label barn -k 1", 1, "barn");
}

#[test]
fn nearest_gives_k_or_all_there_are() {
    let shell = road();
    let csv = "query,id,distance\n0,2,0.5\n1,0,9.0\n2,1,0.25\n";
    assert_eq!(shell.ok("hrnn nearest road new.fbin -k 1 --format csv --warm-up"), csv);
    assert_eq!(shell.ok("hrnn nearest road new.fbin -k 500 --format csv").lines().count(), 13);
}

#[test]
fn answers_can_be_counted_and_kept_to_some_ids() {
    let shell = road();
    shell.write("odd.txt", "1\n3\n77\n");
    let ask = |line| shell.ok(&format!("hrnn {line} road new.fbin -k 1 --format csv"));
    for line in ["query --count", "query --count --exact"] {
        assert_eq!(ask(line), "query,count\n0,2\n1,0\n2,2\n");
    }
    assert_eq!(ask("query --among odd.txt"), "query,id,distance\n0,3,17.5\n2,1,0.25\n");
    assert_eq!(ask("nearest --among odd.txt"), "query,id,distance\n0,1,1.5\n1,1,10.0\n2,1,0.25\n");
}

#[test]
fn an_infinite_radius_is_null_in_json() {
    let lines = road().ok("hrnn counts road -k 4 --format jsonl");
    assert_eq!(lines.lines().next(), Some(r#"{"id":0,"count":3,"radius":null}"#));
}

#[test]
fn settings_out_of_range_say_what_is_allowed() {
    let shell = road();
    for (flags, expected) in [
        ("-k 0", "from 1 to 100"),
        ("-k 101", "pack it with a larger one"),
        ("-k 1 --recall 0", "above 0 and at most 1"),
        ("-k 1 --recall -0.5", "above 0 and at most 1"),
        ("-k 1 --recall 99", "above 0 and at most 1"),
        ("-k 1 --rank-limit 201", "list_size: pack it with a larger one"),
    ] {
        shell.fails(&format!("hrnn query road new.fbin {flags}"), 1, expected);
    }
    shell.fails("hrnn counts road -k 101", 1, "max_k");
}

#[test]
fn a_store_packed_in_little_memory_is_deeply_sound() {
    let shell = Shell::new();
    shell.write("base.fbin", fbin(&uniform(1, 6000 * 4), 4));
    shell.fails("hrnn pack base.fbin store --memory 1M", 1, "needs");
    assert!(!shell.path("store").exists());
    shell.ok("hrnn pack base.fbin store --memory 90M --threads 2");
    let found = shell.json("hrnn-verify store --deep --json");
    assert!(found["sound"] == true && found["sampled_radii"] == 6400, "{found}");
    assert_eq!(found["true_radii"], found["sampled_radii"]);
}
