//! A number or a label that a user types names the vectors that were meant, or is refused.

use crate::keys::{contents, store_of};
use crate::shell::{Shell, fbin};

#[test]
fn a_number_is_not_taken_for_an_id_where_users_are_named_by_numbers() {
    let shell = Shell::new();
    shell.write("a.fbin", fbin(&[0.5, 1.5, 2.5, 3.5], 1));
    shell.write("users.txt", "1\n2\n3\n4\n");
    shell.write("l.txt", "2\n");
    shell.packed("a.fbin --labels-from users.txt");
    let lines = [
        "delete store 2",
        "delete store --ids-from l.txt",
        "query store --id 2 -k 1",
        "nearest store a.fbin -k 1 --among l.txt",
    ];
    let all_ask = || {
        for line in lines {
            let flags = shell.suggestions(&format!("hrnn {line}"), "2 may be an id or a label");
            assert_eq!(flags, ["--id-type number", "--id-type text"]);
        }
    };
    all_ask();
    shell.ok("hrnn delete store 2 --id-type text");
    assert_eq!(contents(&shell), ["0 1 0.5", "2 3 2.5", "3 4 3.5"]);
    // The same command again must not take the user who has the id 2.
    all_ask();
    shell.ok("hrnn export store exported.csv");
    shell.packed("exported.csv");
    all_ask();
    shell.ok("hrnn delete store --ids-from l.txt --id-type number");
    assert_eq!(contents(&shell), ["0 1 0.5", "3 4 3.5"]);
}

#[test]
fn a_number_is_an_id_where_no_label_can_be_meant() {
    let shell = store_of("a,0.5\nb,1.5\n");
    shell.ok("hrnn delete store 1");
    shell.write("a.csv", "movie_id,title,x\n300,Heat,0.5\n7,300,1.5\n9,2012,2.5\n");
    shell.write("l.csv", "movie_id\n300\n");
    shell.packed("a.csv");
    shell.fails("hrnn delete store 300", 1, "300 may be an id or a label");
    shell.ok("hrnn delete store 9");
    shell.ok("hrnn delete store --ids-from l.csv");
    assert_eq!(contents(&shell), ["7 300 1.5"]);
}

#[test]
fn a_first_line_of_0_in_a_csv_file_needs_a_flag() {
    for (answer, left) in [(0, &["0  0.5", "1  1.5"][..]), (1, &["1  1.5"])] {
        let (shell, line) =
            (store_of("0,0.5\n1,1.5\n2,2.5\n"), "hrnn delete store --ids-from l.csv");
        shell.write("l.csv", "0\n2\n");
        let among =
            shell.suggestions("hrnn nearest store a.csv -k 1 --among l.csv", "that pandas writes");
        assert_eq!(among, ["--among-header", "--among-no-header"]);
        shell.ok(&format!("{line} {}", shell.suggestions(line, "that pandas writes")[answer]));
        assert_eq!(contents(&shell), left);
    }
}

fn document(id: &str, chunks: &[f32]) -> String {
    let chunks: Vec<String> = chunks.iter().map(|value| format!("[{value},0.5]")).collect();
    format!("{{\"id\":\"{id}\",\"embeddings\":[{}]}}\n", chunks.join(","))
}

#[test]
fn a_key_deletes_replaces_and_filters_all_that_was_stored_under_it() {
    let shell = Shell::new();
    shell.write("a.jsonl", document("d", &[0.5, 1.5, 2.5]) + &document("e", &[3.5, 4.5]));
    shell.write("b.jsonl", document("d", &[8.5, 9.5]) + &document("f", &[6.5, 7.5]));
    shell.write("l.txt", "e\n");
    shell.packed("a.jsonl");
    let found = shell.json("hrnn nearest store --id 0 -k 9 --among l.txt --format jsonl");
    assert_eq!(found["labels"], serde_json::json!(["e", "e #2"]));
    shell.fails("hrnn query store --label e -k 1", 1, "`--parts one`");
    shell.ok("hrnn query store --label e -k 1 --parts one");
    // No batch ends among the parts of a record.
    assert_eq!(
        shell.ok("hrnn insert store b.jsonl --replace --batch 1"),
        "committed 2\ncommitted 4\n"
    );
    assert!(shell.run("hrnn delete store --label e").err.contains("deleted 2 vectors"));
    assert_eq!(contents(&shell), ["0 d 8.5", "1 d #2 9.5", "5 f 6.5", "6 f #2 7.5"]);
}

#[test]
fn a_store_learns_that_it_has_parts_unless_its_own_labels_look_like_them() {
    for (other, is_known) in [("e", true), ("Issue #2", false)] {
        let shell = Shell::new();
        shell.write("a.jsonl", document("Issue", &[0.5]) + &document(other, &[1.5]));
        shell.write("b.jsonl", document("d", &[8.5, 9.5]));
        shell.packed("a.jsonl");
        shell.ok("hrnn insert store b.jsonl");
        let line = "hrnn delete store --label d";
        if is_known {
            shell.ok(line);
        } else {
            assert_eq!(
                shell.suggestions(line, "may also name 1 more"),
                ["--parts all", "--parts one"]
            );
            shell.ok(&format!("{line} --parts all"));
        }
        shell.ok("hrnn delete store --label Issue --parts one");
        assert_eq!(contents(&shell), [format!("1 {other} 1.5")]);
    }
}

#[test]
fn a_list_of_answers_with_an_unknown_label_is_refused() {
    let (shell, line) = (
        store_of("a,0.5\nb,1.5\n"),
        "hrnn nearest store --label a -k 9 --among l.txt --format jsonl",
    );
    shell.write("l.txt", "b\ntypo\n");
    let flags = shell.suggestions(line, "no vector has the label \"typo\"");
    assert_eq!(shell.json(&format!("{line} {}", flags[0]))["labels"], serde_json::json!(["b"]));
}

#[test]
fn a_list_deletes_nothing_by_a_column_or_a_mask_that_is_not_the_stores_keys() {
    let shell = Shell::new();
    shell.write("a.csv", "id,sku,title,note,x\n7,1,a,b,0.5\n8,2,b,a,1.5\n");
    shell.packed("a.csv --id-column sku");
    for (name, text, flag, doubt) in [
        ("l.csv", "id\n1\n", "--ids-from", "may not have come from \"id\""),
        ("l.jsonl", r#"{"shop":1}"#, "--ids-from", "may not have come from \"shop\""),
        ("l.jsonl", r#"{"note":"a"}"#, "--labels-from", "may not have come from \"note\""),
        ("l.txt", "0\n0\n1\n", "--ids-from", "as a mask does"),
        ("l.txt", "2\n#N/A\n", "--ids-from", "line 2 holds \"#N/A\""),
    ] {
        shell.write(name, text);
        shell.fails(&format!("hrnn delete store {flag} {name}"), 1, doubt);
    }
    shell.write("l.csv", "id,SKU\n1,2\n");
    shell.ok("hrnn delete store --ids-from l.csv");
    assert_eq!(contents(&shell), ["1 a 0.5"]);
}

#[test]
fn a_record_with_a_bad_part_replaces_nothing() {
    let shell = Shell::new();
    shell.write("a.jsonl", document("d", &[0.5, 1.5]));
    shell.write("b.jsonl", r#"{"id":"d","embeddings":[[9.5,1.5],[6.5,null]]}"#);
    shell.packed("a.jsonl");
    shell.fails("hrnn insert store b.jsonl --replace --skip-bad-rows", 1, "cannot replace another");
}
