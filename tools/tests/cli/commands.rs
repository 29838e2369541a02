//! What each command prints, and how it exits.

use std::process::Stdio;

use serde_json::json;

use crate::shell::{Shell, fbin, road, run, uniform};

#[test]
fn answers_come_in_three_formats() {
    let shell = road();
    let jsonl = "{\"query\":0,\"ids\":[2,3],\"distances\":[0.5,17.5]}\n\
                 {\"query\":1,\"ids\":[],\"distances\":[]}\n\
                 {\"query\":2,\"ids\":[1,0],\"distances\":[0.25,0.75]}\n";
    for how in ["--threads 1", "--exact", "--recall 0.5", "--proxies 4 --rank-limit 10"] {
        assert_eq!(shell.ok(&format!("hrnn query road new.fbin -k 1 --format jsonl {how}")), jsonl);
    }
    let csv = "query,id,distance\n0,2,0.5\n0,3,17.5\n2,1,0.25\n2,0,0.75\n";
    assert_eq!(shell.ok("hrnn query road new.fbin -k 1 --format csv"), csv);
    let table = shell.ok("hrnn query road new.fbin -k 1");
    let words = "query id distance 0 2 0.500000 0 3 17.500000 1 (none) 2 1 0.250000 2 0 0.750000";
    assert_eq!(table.split_whitespace().collect::<Vec<_>>().join(" "), words);
}

#[test]
fn labels_stay_text_in_a_terminal_and_a_spreadsheet() {
    let (shell, labels) = (Shell::new(), ["=1+1", "a,\"b\"", "\u{1b}[2J\u{9b}", ""]);
    let vectors = hrnn::Vectors::new(&[1.0, 2.0, 3.0, 4.0], 1).unwrap().labels(&labels).unwrap();
    hrnn::pack(shell.path("store"), &vectors, &hrnn::PackOptions::new()).unwrap();
    shell.write("q.fbin", fbin(&[0.0], 1));
    let ask = |format| shell.ok(&format!("hrnn query store q.fbin -k 9 --format {format}"));
    assert!(
        ask("csv").starts_with("query,id,distance,label\n0,0,1.0,'=1+1\n0,1,2.0,\"a,\"\"b\"\"\"\n")
    );
    assert!(ask("table").contains(r"\u{1b}[2J\u{9b}"));
    assert!(!ask("jsonl").contains(['\u{1b}', '\u{9b}']));
    let line: serde_json::Value = serde_json::from_str(&ask("jsonl")).unwrap();
    assert_eq!(line["labels"], json!([labels[0], labels[1], labels[2], null]));
}

#[test]
fn info_shows_what_pack_was_told() {
    let shell = road();
    shell.fails("hrnn pack road.fbin road", 1, "add --force");
    shell.ok(
        "hrnn pack new.fbin road --force --metric cosine --max-k 7 --list-size 9 --method descent",
    );
    let info = shell.json("hrnn info road --json");
    let facts = ["vectors", "dimension", "metric", "max_k", "list_size", "exact_radii"]
        .map(|name| &info[name]);
    assert_eq!(json!(facts), json!([3, 1, "cosine", 7, 9, false]));
    assert!(shell.ok("hrnn info road").contains("cosine"));
}

#[test]
fn verify_and_query_exit_with_one_and_name_the_damage() {
    let shell = road();
    assert!(shell.ok("hrnn-verify road").starts_with("sound: 4 vectors"));
    assert_eq!(shell.json("hrnn verify road --json")["sound"], true);
    let mut bytes = std::fs::read(shell.path("road/segment-000001")).unwrap();
    bytes[8200] ^= 4;
    shell.write("road/segment-000001", bytes);
    let segment = std::path::Path::new("road").join("segment-000001");
    let expected = &format!("{} is damaged in its ids, at byte 8192", segment.display());
    let (verify, query) =
        (shell.run("hrnn-verify road"), shell.run("hrnn query road new.fbin -k 1"));
    assert!(verify.status == Some(1) && verify.out.starts_with(expected), "{}", verify.out);
    assert!(query.status == Some(1) && query.err.contains(expected), "{}", query.err);
    let report: serde_json::Value =
        serde_json::from_str(&shell.run("hrnn-verify road --json").out).unwrap();
    let damage = &report["damage"][0];
    assert_eq!(
        json!([report["sound"], damage["section"], damage["offset"]]),
        json!([false, "ids", 8192])
    );
}

#[test]
fn failures_exit_with_one_and_wrong_usage_with_two() {
    let shell = road();
    shell.write("wide.fbin", fbin(&[1.0, 2.0], 2));
    shell.write("late.fbin", fbin(&[vec![1.0; 5000], vec![f32::NAN]].concat(), 1));
    shell.fails("hrnn query road wide.fbin -k 1", 1, "wide.fbin: wrong dimension");
    shell.fails("hrnn query road late.fbin -k 1", 1, "late.fbin: row 5000 has NaN");
    shell.fails("hrnn query road new.fbin -k 101", 1, "max_k");
    shell.fails(
        "hrnn pack road.fbin other --metric cosine",
        1,
        "road.fbin: row 0 is a zero vector",
    );
    for line in ["hrnn query other new.fbin -k 1", "hrnn info other", "hrnn-verify other"] {
        shell.fails(line, 1, "other is not a store: there is nothing at that path");
    }
    shell.fails("hrnn query road new.fbin", 2, "-k");
    shell.fails("hrnn query road new.fbin -k 1 --exact --recall 0.9", 2, "cannot be used with");
    shell.fails("hrnn-pack road.fbin other --metric l1", 2, "l2, cosine or dot");
    shell.fails("hrnn-verify road --threads 0", 2, "--threads");
}

#[test]
fn a_closed_pipe_ends_a_query_quietly() {
    let shell = road();
    shell.write("many.fbin", fbin(&uniform(1, 50_000), 1));
    let mut command = shell.command("hrnn query road many.fbin -k 3 --format csv");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn every_kind_of_kernel_builds_the_same_index_and_gives_the_same_answers() {
    let shell = Shell::new();
    shell.write("base.fbin", fbin(&uniform(1, 3000 * 70), 70));
    shell.write("query.fbin", fbin(&uniform(2, 100 * 70), 70));
    let with = |kernels: &str, line: &str| run(shell.command(line).env("HRNN_KERNELS", kernels));
    let mut outputs = Vec::new();
    for kernels in ["portable", "avx2", "avx512", "neon", "neon-dotprod"] {
        let packed = with(kernels, "hrnn pack base.fbin store --force --metric cosine");
        if kernels != "portable" && packed.err.contains("on this processor") {
            continue;
        }
        assert!(with(kernels, "hrnn info store").out.contains(kernels));
        outputs
            .push(with(kernels, "hrnn query store query.fbin -k 10 --proxies 3 --format csv").out);
    }
    assert!(outputs.iter().all(|output| output.len() > 10_000 && *output == outputs[0]));
    assert!(with("sse", "hrnn info store").err.contains("HRNN_KERNELS is \"sse\", but must be"));
}

#[test]
fn bench_scores_against_a_given_truth_or_its_own() {
    let shell = road();
    // The store answers [2, 3], [] and [1, 0]. This truth says [2, 3], [] and [1, 7, 8, 9].
    shell.write(
        "truth.bin",
        bytemuck::cast_slice(&[3u32, 0, 2, 2, 6, 2, 3, 1, 7, 8, 9, 0, 0, 0, 0, 0, 0]),
    );
    let given = shell.json("hrnn bench road new.fbin -k 1 --truth truth.bin --recall 0.9 --json");
    let row = &given["settings"][0];
    assert_eq!(json!([row["recall"], row["precision"]]), json!([0.625, 0.75]));
    let own = shell.json("hrnn bench road new.fbin -k 1 --json");
    let rows = own["settings"].as_array().unwrap();
    assert!(
        rows.len() > 10 && rows.iter().all(|row| row["recall"] == 1.0 && row["precision"] == 1.0)
    );
    assert!(shell.ok("hrnn bench road new.fbin -k 1").contains("queries/s"));
    shell.fails(
        "hrnn bench road road.fbin -k 1 --truth truth.bin",
        1,
        "it is for 3 queries, and there are 4",
    );
    shell.write("cut.bin", bytemuck::cast_slice(&[3u32, 0, 2, 2, 6, 2]));
    shell.fails("hrnn bench road new.fbin -k 1 --truth cut.bin", 1, "cut off");
}

#[test]
fn the_demo_agrees_with_brute_force_and_shows_both_sides_of_the_radius() {
    let out = Shell::new().ok("hrnn demo");
    let (hub, outlier) = out.split_once("AN OUTLIER").unwrap();
    assert_eq!(
        (hub.matches("inside: answers").count(), outlier.matches("outside: silent").count()),
        (3, 3)
    );
    assert!(outlier.contains("recall 1.0000, precision 1.0000"), "{out}");
}
