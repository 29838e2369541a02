//! Ids and labels as keys: no input leaves a record under two, or touches another record than it means.

use crate::shell::Shell;

/// A shell with a store of these rows, which are an id and a value each.
pub(crate) fn store_of(rows: &str) -> Shell {
    let shell = Shell::new();
    shell.write("a.csv", format!("id,x\n{rows}"));
    shell.packed("a.csv");
    shell
}

/// Each vector as `id label value`.
pub(crate) fn contents(shell: &Shell) -> Vec<String> {
    shell
        .stored("store")
        .iter()
        .map(|(id, label, own)| format!("{id} {label} {}", own[0]))
        .collect()
}

#[test]
fn whole_numbers_in_text_are_ids_unless_any_other_text_follows() {
    let shell = Shell::new();
    let quoted = |id: &str| format!("{{\"id\":\"{id}\",\"v\":[0.5]}}\n");
    let numbers: String = (0..300).rev().map(|id| quoted(&(2 * id).to_string())).collect();
    shell.write("a.jsonl", &numbers);
    assert!(
        shell
            .packed("a.jsonl")
            .iter()
            .zip(0..)
            .all(|(own, row)| own.0 == 2 * row && own.1.is_empty())
    );
    shell.write("a.jsonl", numbers.clone() + &quoted("x") + &quoted("007"));
    let labels: Vec<String> = shell.packed("a.jsonl").into_iter().map(|own| own.1).collect();
    assert_eq!([&labels[0], &labels[299], &labels[301]], ["598", "0", "007"]);
    shell.write("a.jsonl", numbers + &quoted("x"));
    let flags =
        shell.suggestions("hrnn pack a.jsonl refused", "row 300 (line 301) has the id \"x\"");
    let sizes = flags.iter().map(|flags| shell.packed(&format!("a.jsonl {flags}")).len());
    assert_eq!(sizes.collect::<Vec<_>>(), [301, 300]);
    shell.write("a.emb", "2 2\n7 0.5 1\n0 1.5 1\n");
    shell.packed("a.emb --id-column 0");
    assert_eq!(contents(&shell), ["0  1.5", "7  0.5"]);
}

#[test]
fn text_ids_replace_delete_and_filter() {
    let shell = store_of("a,0.5\nb,1.5\nc,2.5\n#d,3.5\n");
    shell.write("b.csv", "id,x\nb,7.5\ne,8.5\n");
    shell.fails("hrnn insert store b.csv", 1, "--replace replaces that vector");
    shell.ok("hrnn insert store b.csv --replace --batch 1");
    assert_eq!(contents(&shell), ["0 a 0.5", "1 b 7.5", "2 c 2.5", "3 #d 3.5", "4 e 8.5"]);
    shell.write("some.txt", "e\n\n#d\n");
    for flag in ["--among", "--among-labels"] {
        let found = shell
            .json(&format!("hrnn nearest store --label a -k 9 {flag} some.txt --format jsonl"));
        assert_eq!(found["labels"], serde_json::json!(["#d", "e"]));
    }
    shell.fails("hrnn delete store --label a z", 1, "no vector has the label \"z\"");
    shell.ok("hrnn delete store --label a c");
    shell.ok("hrnn delete store --labels-from some.txt");
    assert_eq!(contents(&shell), ["1 b 7.5"]);
    shell.fails(
        "hrnn nearest store --label b -k 1 --among some.txt",
        1,
        "no vector has the label \"#d\"",
    );
}

#[test]
fn members_have_keys_of_their_own() {
    let shell = store_of("a,0.5\nb,1.5\n");
    shell.write("members.csv", "id,x\nb,2.5\na,3.5\nc,4.5\n");
    shell.packed("a.csv --audience members.csv");
    shell.write("b.csv", "id,x\na,9.5\n");
    shell.ok("hrnn insert store b.csv --replace --audience");
    shell.ok("hrnn delete store --audience --label b");
    assert_eq!(shell.ok("hrnn export store - --audience"), "id,label,x0\n1,a,9.5\n2,c,4.5\n");
    assert_eq!(contents(&shell), ["0 a 0.5", "1 b 1.5"]);
    shell.write("some.txt", "a");
    let found = shell.json("hrnn query store b.csv -k 2 --among some.txt --format jsonl");
    assert_eq!(found["ids"], serde_json::json!([1]));
}

#[test]
fn a_number_is_text_in_the_column_of_text_keys_and_is_refused_elsewhere() {
    for (id, as_label) in [("77", "1 77 9.5"), ("0", "2 0 9.5"), ("500", "2 500 9.5")] {
        let shell = store_of("x1,0.5\n77,1.5\n");
        shell.write("b.csv", format!("id,title,x\n{id},new,9.5\n"));
        shell.ok("hrnn insert store b.csv --replace");
        assert_eq!(contents(&shell).last().unwrap(), as_label);
        shell.write("b.txt", "8.5\n");
        shell.write("ids.txt", id);
        let flags = shell
            .suggestions("hrnn insert store b.txt --ids-from ids.txt --replace", "so are labels");
        assert_eq!(flags, ["--id-type text", "--id-type number"]);
        shell.fails(&format!("hrnn delete store {id}"), 1, "may be an id or a label");
    }
    let shell = store_of("2,0.5\n5,1.5\n");
    shell.write("b.csv", "id,x\n2,9.5\nx9,8.5\n");
    shell.fails("hrnn insert store b.csv", 1, "may mean the stored id 2");
    shell.fails("hrnn insert store b.csv --replace", 1, "the store has no labels");
}

#[test]
fn numbers_as_labels_beside_ids_leave_later_ids_as_ids() {
    let shell = Shell::new();
    shell.write("a.csv", "id,label,x\n0,1000,0.5\n1,1001,1.5\n");
    shell.write("b.csv", "id,label,x\n1001,p,8.5\n1,q,9.5\n");
    shell.packed("a.csv");
    shell.ok("hrnn insert store b.csv --replace");
    assert_eq!(contents(&shell), ["0 1000 0.5", "1 q 9.5", "1001 p 8.5"]);

    // This one was packed from no columns, and so asks once.
    shell.write("a.txt", "0.5\n1.5\n");
    shell.write("labels.txt", "1000\n1001\n");
    shell.write("b.csv", "id,label,x\n900,p,8.5\n");
    shell.packed("a.txt --labels-from labels.txt");
    shell.fails("hrnn insert store b.csv --replace", 1, "so are labels");
    shell.ok("hrnn insert store b.csv --id-column id --id-type number");
    assert_eq!(contents(&shell), ["0 1000 0.5", "1 1001 1.5", "900 p 8.5"]);
    shell.write("b.csv", "id,label,x\n1001,q,9.5\n");
    shell.ok("hrnn insert store b.csv");
    assert_eq!(contents(&shell)[3], "1001 q 9.5");
}

#[test]
fn a_column_that_may_be_ids_is_a_coordinate_if_the_store_needs_it() {
    let shell = Shell::new();
    let rows: String = (0..9).map(|row| format!("0.5,{row}.25,{row}\n")).collect();
    shell.write("a.csv", format!("a,b,node\n{rows}"));
    shell.packed("a.csv --column a..node");
    shell.ok("hrnn insert store a.csv");
    assert_eq!(shell.stored("store")[17].2, [0.5, 8.25, 8.0]);
    shell.packed("a.csv --column a,b");
    shell.ok("hrnn insert store a.csv");
    assert_eq!(shell.stored("store")[17].2, [0.5, 8.25]);
}

#[test]
fn a_label_that_does_not_name_one_vector_replaces_nothing() {
    let shell = Shell::new();
    shell.write("a.csv", "title,x\na,0.5\na,1.5\nb,2.5\n");
    let before = shell.packed("a.csv");
    for (rows, flags, expected) in [
        ("title,x\nb,7.5\nb,8.5\n", "", "repeats the label \"b\""),
        ("title,x\na,7.5\n", "", "may also name \"a #2\""),
        ("id,title,x\nd1,b,7.5\n", " --label-column title", "never stored beside other labels"),
        ("x\n7.5\n", "", "needs the ids or the labels"),
    ] {
        shell.write("b.csv", rows);
        shell.fails(&format!("hrnn insert store b.csv --replace{flags}"), 1, expected);
    }
    assert_eq!(shell.stored("store"), before);
}

#[test]
fn a_later_file_has_its_keys_in_the_columns_that_were_packed() {
    let shell = Shell::new();
    shell.write("a.csv", "sku,title,x\ns1,a,0.5\ns2,b,1.5\n");
    shell.write("b.csv", "title,sku,x\nrenamed,s2,9.5\n");
    shell.packed("a.csv --id-column sku");
    shell.ok("hrnn compact store");
    shell.ok("hrnn insert store b.csv --replace");
    assert_eq!(contents(&shell), ["0 s1 0.5", "1 s2 9.5"]);

    shell.packed("a.csv --audience a.csv --audience-id-column sku");
    shell.ok("hrnn insert store b.csv --replace --audience");
    shell.ok("hrnn insert store b.csv --replace");
    assert_eq!(shell.ok("hrnn export store - --audience"), "id,label,x0\n0,s1,0.5\n1,s2,9.5\n");
    assert_eq!(contents(&shell), ["0 a 0.5", "1 b 1.5", "2 renamed 9.5"]);

    let record = |id: &str, title: &str| {
        format!(r#"{{"_id":{{"$oid":"{id}"}},"title":"{title}","v":[0.5]}}"#)
    };
    shell.write("a.jsonl", record("d0", "a"));
    shell.write("b.jsonl", record("d0", "b") + "\n" + &record("d1", "a"));
    shell.packed("a.jsonl");
    shell.ok("hrnn insert store b.jsonl --replace");
    assert_eq!(contents(&shell), ["0 d0 0.5", "1 d1 0.5"]);
}

#[test]
fn nothing_is_replaced_by_a_column_that_the_pack_left_out() {
    for (head, flags, rows, by_label) in [
        ("doc_id,chunk_id,text", "", ["1,7,a", "1,8,b", "1,8,b"], "1 b 9.5"),
        ("id,text", " --label-column text", ["d1,a", "d2,b", "d2,b"], "1 b 9.5"),
    ] {
        let shell = Shell::new();
        shell.write("a.csv", format!("{head},x\n{},0.5\n{},1.5\n", rows[0], rows[1]));
        shell.write("b.csv", format!("{head},x\n{},9.5\n", rows[2]));
        shell.packed(&format!("a.csv{flags}"));
        let line = "hrnn insert store b.csv --replace";
        let flags = shell.suggestions(line, "`--id-column none`");
        shell.ok(&format!("{line} {}", flags.last().unwrap()));
        assert_eq!(contents(&shell), ["0 a 0.5", by_label]);
    }
}

#[test]
fn a_column_that_a_flag_left_out_of_the_pack_stays_out_with_no_flag() {
    let shell = Shell::new();
    shell.write("a.csv", "doc_id,text,x\n1,a,0.5\n1,b,1.5\n");
    shell.write("b.csv", "doc_id,text,x\n0,b,9.5\n");
    shell.packed("a.csv --id-column none");
    shell.ok("hrnn insert store b.csv --replace");
    assert_eq!(contents(&shell), ["0 a 0.5", "1 b 9.5"]);
}

#[test]
fn classes_that_the_pack_left_out_never_become_keys() {
    let shell = Shell::new();
    shell.write("a.csv", format!("label,x\n{}", "p,0.5\n".repeat(4)));
    shell.write("b.csv", "label,x\np,9.5\n");
    shell.packed("a.csv");
    (0..2).for_each(|_| _ = shell.ok("hrnn insert store b.csv"));
    assert_eq!(contents(&shell)[4..], ["4  9.5", "5  9.5"]);
    shell.write("b.csv", "id,label,x\n9,q,9.5\n");
    assert!(shell.run("hrnn insert store b.csv").err.contains("--label-column takes labels"));
}

#[test]
fn a_stores_own_export_replaces_each_record_with_itself() {
    let shell = Shell::new();
    shell.write("a.csv", "id,sku,x\n1,s1,0.5\n0,s2,1.5\n");
    for flags in ["--label-column id --id-column none", "--id-column sku", "--id-column none"] {
        let before = shell.packed(&format!("a.csv {flags}"));
        shell.ok("hrnn export store out.csv --force");
        shell.ok("hrnn insert store out.csv --replace --id-type number");
        assert_eq!(shell.stored("store"), before, "{flags}");
    }
}
