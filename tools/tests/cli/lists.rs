//! Files of ids or labels, for new rows and to name stored vectors.

use crate::keys::{contents, store_of};
use crate::shell::{Shell, fbin};

/// The ids of the stored vectors that the file `list` names for `--among`, with any further flags.
fn among(shell: &Shell, list: &str) -> serde_json::Value {
    shell.write("q.txt", "0");
    shell.json(&format!("hrnn nearest store q.txt -k 9 --format jsonl --among {list}"))["ids"]
        .take()
}

#[test]
fn ids_and_labels_come_from_lists_and_from_tables() {
    let shell = Shell::new();
    shell.write("a.tsv", "0.5\t1\n1.5\t1\n");
    for (name, text, flags, expected) in [
        (
            "l.tsv",
            "count\tterm\n9\t\"a\n8\tb, c\n",
            "--labels-from l.tsv",
            ["0 \"a 0.5", "1 b, c 1.5"],
        ),
        ("l.tsv", "a\t9\nb\t8\n", "--labels-from l.tsv", ["0 a\t9 0.5", "1 b\t8 1.5"]),
        ("l.csv", "\"a, b\"\nc\n", "--labels-from l.csv", ["0 a, b 0.5", "1 c 1.5"]),
        ("l.csv", "a, b\nc\n", "--labels-from l.csv", ["0 a, b 0.5", "1 c 1.5"]),
        ("l.csv", "0,a\n1,b\n", "--labels-from l.csv", ["0 a 0.5", "1 b 1.5"]),
        ("l.csv", ",0\n0,7\n1,9\n", "--ids-from l.csv", ["7  0.5", "9  1.5"]),
        ("l.csv", "0\n7\n9\n", "--ids-from l.csv", ["7  0.5", "9  1.5"]),
        ("l.txt", "[CLS]\n[SEP]\n", "--labels-from l.txt", ["0 [CLS] 0.5", "1 [SEP] 1.5"]),
        ("l.json", r#"["d7", "d3"]"#, "--ids-from l.json", ["0 d7 0.5", "1 d3 1.5"]),
        (
            "l.jsonl",
            "{\"id\":7,\"title\":\"a\"}\n{\"id\":9,\"title\":\"b\"}\n",
            "--ids-from l.jsonl --labels-from l.jsonl",
            ["7 a 0.5", "9 b 1.5"],
        ),
        ("l.txt", "label\na\nb\n", "--labels-from l.txt", ["0 a 0.5", "1 b 1.5"]),
        ("l.txt", "doc-7\ndoc-3\n", "--ids-from l.txt", ["0 doc-7 0.5", "1 doc-3 1.5"]),
        (
            "l.csv",
            "doc_id,p\n7,a\n3,\"b, c\"\n",
            "--ids-from l.csv --labels-from l.csv --label-column p",
            ["3 b, c 1.5", "7 a 0.5"],
        ),
    ] {
        shell.write(name, text);
        shell.packed(&format!("a.tsv {flags}"));
        assert_eq!(contents(&shell), expected);
    }
    shell.write("l.txt", "a\nb\nc\n");
    shell.fails(
        "hrnn pack a.tsv other --labels-from l.txt",
        1,
        "the number of labels is 3, but must be 2",
    );
}

#[test]
fn a_number_with_zeros_in_front_is_no_id_where_labels_are_written_so() {
    let shell = store_of("001,0.5\n002,1.5\n003,2.5\n");
    shell.write("l.txt", "001\n");
    assert_eq!(among(&shell, "l.txt"), serde_json::json!([0]));
    shell.ok("hrnn delete store --labels-from l.txt");
    for line in ["delete store --ids-from l.txt", "delete store 002", "query store --id 002 -k 1"] {
        shell.fails(&format!("hrnn {line}"), 1, "may be an id or a label");
    }
    assert_eq!(contents(&shell), ["1 002 1.5", "2 003 2.5"]);
    let shell = store_of("1,0.5\n2,1.5\n");
    shell.ok("hrnn delete store 001");
    assert_eq!(contents(&shell), ["2  1.5"]);
}

#[test]
fn a_table_names_stored_vectors_by_its_column_of_keys() {
    let shell = store_of("0,0.5\n1,1.5\n3,2.5\n4,3.5\n");
    shell.write("l.csv", "label,id\n1,3\n0,4\n");
    assert_eq!(among(&shell, "l.csv"), serde_json::json!([3, 4]));
    shell.write("l.csv", "user_id,item_id\n1,3\n");
    assert_eq!(among(&shell, "l.csv --among-column item_id"), serde_json::json!([3]));
    let flags = shell.suggestions("hrnn delete store --ids-from l.csv", "several of its columns");
    assert_eq!(flags, ["--column user_id", "--column item_id"]);
    shell.ok(&format!("hrnn delete store --ids-from l.csv {}", flags[1]));
    assert_eq!(contents(&shell), ["0  0.5", "1  1.5", "4  3.5"]);

    let shell = store_of("word,0.5\ncat,1.5\ndog,2.5\nemu,3.5\n");
    for (name, text) in [("l.csv", "word\ncat\n"), ("l.jsonl", r#"{"title":"word","id":"dog"}"#)] {
        shell.write(name, text);
        shell.ok(&format!("hrnn delete store --labels-from {name}"));
    }
    assert_eq!(contents(&shell), ["0 word 0.5", "3 emu 3.5"]);
}

#[test]
fn a_line_names_the_stored_label_that_it_is() {
    let shell = Shell::new();
    let record = |id: &str| format!("{{\"id\":\"{id}\",\"v\":[0.5]}}\n");
    shell.write("a.jsonl", ["the", " the", "#a", "b"].map(record).concat());
    shell.packed("a.jsonl");
    shell.write("l.txt", "#a\n");
    assert_eq!(among(&shell, "l.txt"), serde_json::json!([2]));
    shell.write("l.txt", " the\r\n b \r\n");
    shell.ok("hrnn delete store --labels-from l.txt");
    assert_eq!(contents(&shell), ["0 the 0.5", "2 #a 0.5"]);
}

#[test]
fn a_folder_never_has_its_list_or_its_metadata_packed_as_vectors() {
    let shell = Shell::new();
    std::fs::create_dir(shell.path("parts")).unwrap();
    shell.write("parts/vectors.fbin", fbin(&[0.5, 1.5], 1));
    shell.write("parts/ids.csv", "7\n9\n");
    shell.write("parts/model.safetensors", "");
    shell.fails("hrnn pack parts refused", 1, "give it to --ids-from");
    shell.packed("parts --ids-from parts/ids.csv");
    assert_eq!(contents(&shell), ["7  0.5", "9  1.5"]);
    shell.write("parts/embeddings.safetensors", "");
    shell.fails("hrnn pack parts refused", 1, "may each hold the vectors");
}

#[test]
fn a_list_is_held_to_the_columns_that_were_packed() {
    let shell = Shell::new();
    shell.write("a.txt", "0.5\n1.5\n");
    shell.write("m.csv", "id,sku,name,title\n1,0,q,p\n0,1,p,q\n");
    shell.write("l.csv", "id,sku,name,title\n1,0,q,p\n");
    for flag in ["--ids-from", "--labels-from"] {
        shell.packed(
            "a.txt --ids-from m.csv --id-column sku --labels-from m.csv --label-column title",
        );
        shell.ok(&format!("hrnn delete store {flag} l.csv"));
        assert_eq!(contents(&shell), ["1 q 1.5"]);
    }
    shell.write("a.csv", "id,title,x\n1,p,0.5\n0,q,1.5\n");
    shell.packed("a.csv --id-column none");
    shell.fails("hrnn delete store --ids-from l.csv", 1, "may not have come from \"id\"");
    assert_eq!(among(&shell, "l.csv --among-column title"), serde_json::json!([0]));

    shell.write("items.csv", "item_id,x\nx1,0.5\n0,1.5\n");
    shell.write("users.csv", "user_id,x\n0,2.5\n");
    shell.packed("items.csv --audience users.csv");
    for line in [
        "delete store --ids-from users.csv",
        "insert store users.csv --replace",
        "insert store users.csv",
    ] {
        shell.fails(&format!("hrnn {line}"), 1, "may not have come from \"user_id\"");
    }
    shell.write("l.csv", "item_id\n0\n");
    shell.fails("hrnn delete store --ids-from l.csv", 1, "give the file to --labels-from");
    assert_eq!(among(&shell, "l.csv"), serde_json::json!([1]));
}
