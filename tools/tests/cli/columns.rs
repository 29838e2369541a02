//! A later file is read by the columns that the store was packed from, or is refused.

use crate::keys::contents;
use crate::shell::{Shell, fbin};

fn vectors(shell: &Shell) -> Vec<Vec<f32>> {
    shell.stored("store").into_iter().map(|stored| stored.2).collect()
}

const BOTH: &str = r#"{"id":0,"embedding":[0.5,0.5],"embedding_v2":[7.5,8.5]}"#;

#[test]
fn each_set_takes_its_vectors_from_the_column_that_was_packed() {
    let shell = Shell::new();
    shell.write("both.jsonl", BOTH);
    let line = "both.jsonl --column embedding_v2 --audience both.jsonl";
    let flags =
        shell.suggestions(&format!("hrnn pack {line} store"), "the other set's vectors came from");
    assert_eq!(flags, ["--audience-column embedding_v2", "--audience-column embedding"]);
    shell.packed(&format!("{line} {}", flags[1]));
    shell.ok("hrnn insert store both.jsonl --replace");
    shell.ok("hrnn insert store both.jsonl --replace --audience");
    assert_eq!(vectors(&shell), [[7.5, 8.5]]);
    assert_eq!(shell.ok("hrnn export store - --audience"), "id,x0,x1\n0,0.5,0.5\n");
    assert_eq!(
        shell.json("hrnn nearest store both.jsonl -k 1 --format jsonl")["distances"][0],
        0.0
    );
    assert_eq!(shell.json("hrnn info store --json")["schema"]["vectors"], "embedding_v2");
}

#[test]
fn vectors_under_another_name_are_taken_only_if_both_names_are_generic() {
    let shell = Shell::new();
    let record = |name: &str| format!(r#"{{"id":0,"{name}":[1.5,2.5]}}"#);
    for (packed, later, is_taken) in [
        ("embedding", "vec", true),
        ("embedding", "query_embedding", true),
        ("embedding_v2", "Embedding_V2", true),
        ("embedding_v2", "embedding", false),
        ("embedding", "embedding_v2", false),
        ("title_embedding", "body_embedding", false),
    ] {
        shell.write("a.jsonl", record(packed));
        shell.write("b.jsonl", record(later));
        shell.packed("a.jsonl");
        for line in ["hrnn insert store b.jsonl --replace", "hrnn query store b.jsonl -k 1"] {
            let flags =
                if is_taken { vec![] } else { shell.suggestions(line, "has no such column") };
            shell.ok(&[vec![line.to_owned()], flags].concat().join(" "));
        }
        assert_eq!(
            shell.run("hrnn pack a.jsonl b.jsonl both --id-column none --force").status == Some(0),
            is_taken
        );
    }
    shell.write("a.jsonl", r#"{"vec":[0.5,0.5],"embedding":[7.5,8.5]}"#);
    shell.write("b.jsonl", record("vec"));
    shell.packed("a.jsonl --column embedding");
    shell.fails("hrnn insert store b.jsonl", 1, "did not come from \"vec\"");
}

#[test]
fn a_store_of_a_matrix_asks_once_which_column_has_its_vectors() {
    let shell = Shell::new();
    shell.write("a.fbin", fbin(&[1.0, 1.0], 2));
    shell.write("both.jsonl", BOTH);
    shell.packed("a.fbin");
    let line = "hrnn insert store both.jsonl --replace";
    assert_eq!(
        shell.suggestions(line, "does not say which"),
        ["--column embedding", "--column embedding_v2"]
    );
    shell.ok(&format!("{line} --column embedding_v2"));
    // A flag that goes against what the store knows holds for its own command alone.
    shell.ok(&format!("{line} --column embedding"));
    shell.ok(line);
    assert_eq!(vectors(&shell), [[7.5, 8.5]]);
}

#[test]
fn coordinates_are_never_stored_or_asked_swapped() {
    let shell = Shell::new();
    shell.write("geo.csv", "lat,lon\n40.5,-100.5\n");
    shell.write("geo.fbin", fbin(&[40.5, -100.5], 2));
    shell.packed("geo.csv");
    shell.ok("hrnn export store exported.csv");
    for (packed, header) in [
        ("geo.csv", "longitude,latitude"),
        ("geo.csv", "lng,lat"),
        ("exported.csv", "lon,lat"),
        ("geo.fbin", "lon,lat"),
    ] {
        shell.packed(packed);
        shell.write("new.csv", format!("{header}\n-100.5,40.5\n"));
        shell.fails("hrnn query store new.csv -k 1", 1, "the coordinates are named");
        let flags = shell.suggestions("hrnn insert store new.csv", "the coordinates are named");
        shell.ok(&format!("hrnn insert store new.csv {}", flags[1]));
        // Its own names, which it may just have learned, need no flag in either order.
        shell.write("new.csv", "Lon,score,Lat\n-100.5,0.25,40.5\n");
        shell.ok("hrnn insert store new.csv");
        shell.ok("hrnn insert store exported.csv --replace");
        assert_eq!(vectors(&shell), [[40.5, -100.5]; 3], "{packed} and {header}");
    }
    shell.write("users.csv", "longitude,latitude\n-100.5,40.5\n");
    shell.fails(
        "hrnn pack geo.csv two --audience users.csv",
        1,
        "--audience-column latitude,longitude",
    );
    shell.fails("hrnn pack geo.csv users.csv one", 1, "--column latitude,longitude");
}

/// A store of a matrix, whose rows have the labels `a` and `b`.
fn labelled_matrix() -> Shell {
    let shell = Shell::new();
    shell.write("a.fbin", fbin(&[0.5, 1.5], 1));
    shell.write("names.txt", "a\nb\n");
    shell.packed("a.fbin --labels-from names.txt");
    shell
}

#[test]
fn a_column_of_other_ids_replaces_and_deletes_nothing_until_a_flag_names_it() {
    let line = "hrnn insert store b.csv --replace";
    for (answer, expected) in
        [(0, &["0 a 0.5", "1 c 9.5"][..]), (1, &["0 a 0.5", "1 b 1.5", "2 c 9.5"])]
    {
        let shell = labelled_matrix();
        shell.write("b.csv", "shop_id,label,x\n1,c,9.5\n");
        for line in ["hrnn insert store b.csv", "hrnn delete store --ids-from b.csv"] {
            shell.fails(line, 1, "may not have come from \"shop_id\"");
        }
        let flags = shell.suggestions(line, "may not have come from \"shop_id\"");
        assert_eq!(flags, ["--id-column shop_id", "--id-column none"]);
        shell.ok(&format!("{line} {}", flags[answer]));
        shell.ok(line);
        assert_eq!(contents(&shell), expected);
    }
}

#[test]
fn an_id_that_the_store_gave_to_another_label_replaces_nothing_unasked() {
    let (shell, line) = (labelled_matrix(), "hrnn insert store b.csv --replace");
    shell.write("b.csv", "id,label,x\n1,b,9.5\n");
    shell.ok(line);
    shell.write("b.csv", "id,label,x\n1,a,8.5\n");
    let flags = shell.suggestions(line, "which the store gave to \"b\"");
    shell.ok(&format!("{line} {}", flags[1]));
    assert_eq!(contents(&shell), ["0 a 8.5", "1 b 9.5"]);
}

#[test]
fn labels_are_not_replaced_from_a_column_that_may_hold_something_else() {
    let (shell, line) = (labelled_matrix(), "hrnn insert store b.csv --replace");
    shell.write("b.csv", "id,text,x\n1,a long passage,9.5\n");
    let flags = shell.suggestions(line, "labels may not have come from \"text\"");
    assert_eq!(flags, ["--label-column text", "--label-column none"]);
    shell.ok(&format!("{line} {}", flags[1]));
    shell.ok(line);
    assert_eq!(contents(&shell), ["0 a 0.5", "1 b 9.5"]);
}

#[test]
fn an_empty_store_takes_its_schema_from_its_first_table() {
    let shell = Shell::new();
    shell.write("none.fbin", fbin(&[], 2));
    shell.packed("none.fbin");
    shell.write("a.csv", "sku_id,lat,lon\nx,0.5,1.5\n7,2.5,3.5\n");
    shell.write("b.csv", "lon,lat,sku_id\n9.5,8.5,7\n");
    shell.ok("hrnn insert store a.csv");
    shell.ok("hrnn insert store b.csv --replace");
    assert_eq!(vectors(&shell), [[0.5, 1.5], [8.5, 9.5]]);
}

#[test]
fn ids_that_were_asked_for_are_not_dropped_for_labels() {
    let shell = Shell::new();
    shell.write("a.csv", "sku,title,x\ns1,a,0.5\ns2,b,1.5\n");
    let flags = shell.suggestions(
        "hrnn pack a.csv store --id-column sku --label-column title",
        "there are labels too",
    );
    assert_eq!(flags, ["--label-column none", "--id-column none"]);
}

#[test]
fn zeros_at_the_end_of_an_array_are_stored_only_if_a_flag_or_the_metric_says_so() {
    let shell = Shell::new();
    shell.write("a.fbin", fbin(&[0.0, 0.0, 1.0, 2.0, 0.0, 0.0, 0.0, 0.0], 2));
    let flags = shell.suggestions("hrnn pack a.fbin store", "it ends with 2 rows of zeros");
    let ids = |flags: &str| {
        Vec::from_iter(shell.packed(&format!("a.fbin {flags}")).iter().map(|own| own.0))
    };
    assert_eq!(
        [ids(&flags[0]), ids(&flags[1]), ids("--metric dot")],
        [vec![0, 1, 2, 3], vec![1], vec![0, 1, 2, 3]]
    );
}

#[test]
fn vectors_of_another_kind_are_refused_in_another_layout_too() {
    let shell = Shell::new();
    shell.write("cell.jsonl", r#"{"id":0,"embedding_v2":[0.5,1.5]}"#);
    shell.write("place.jsonl", r#"{"id":0,"lonlat":[0.5,1.5]}"#);
    for header in [
        "lat,lon",
        "title_emb_0,title_emb_1",
        "embedding_0,embedding_1",
        "embedding_v2_0,embedding_v2_1",
    ] {
        shell.write(
            &format!("{}.csv", header.split(',').next().unwrap()),
            format!("id,{header}\n0,0.5,1.5\n"),
        );
    }
    for (packed, later) in [
        ("lat.csv", "place.jsonl"),
        ("title_emb_0.csv", "cell.jsonl"),
        ("title_emb_0.csv", "embedding_0.csv"),
        ("cell.jsonl", "embedding_0.csv"),
    ] {
        shell.packed(packed);
        shell.fails(&format!("hrnn insert store {later} --replace"), 1, "has no such column");
    }
    shell.packed("embedding_v2_0.csv");
    shell.ok("hrnn insert store cell.jsonl --replace");
}

#[test]
fn an_export_is_never_mistaken_for_a_file_like_the_one_that_was_packed() {
    let (shell, line) = (Shell::new(), "hrnn insert store out.csv --replace");
    for (table, answer) in [
        ("name,x1,x2\na,1.5,2.5\nb,4.5,5.5\n", None),
        ("name,x1,x0\na,1.5,2.5\nb,4.5,5.5\n", Some(0)),
        ("id,label,x0,x1\na,cat,1.5,2.5\nb,cat,4.5,5.5\n", Some(1)),
    ] {
        shell.write("a.csv", table);
        let before = shell.packed("a.csv");
        shell.ok("hrnn export store out.csv --force");
        shell.ok("hrnn delete store --label b");
        let flags = answer.map(|answer| format!(" {}", shell.suggestions(line, "export")[answer]));
        shell.ok(&format!("{line}{}", flags.unwrap_or_default()));
        assert_eq!(shell.stored("store"), before, "{table}");
    }
}

#[test]
fn numbers_under_id_are_not_the_keys_of_a_store_that_has_others_even_after_a_flag_said_so_once() {
    let (shell, line) = (Shell::new(), "hrnn insert store b.csv --replace");
    shell.write("a.csv", "sku,x\na,0.5\n7,1.5\nc,2.5\n");
    shell.write("a.txt", "0.5\n1.5\n2.5\n");
    shell.write("keys.txt", "a\n7\nc\n");
    shell.write("b.csv", "id,x\n2,9.5\n");
    for packed in ["a.csv --id-column sku", "a.txt --ids-from keys.txt"] {
        shell.packed(packed);
        shell.ok(&format!("{line} --id-type number"));
        shell.fails(line, 1, "may not have come from \"id\"");
        shell.fails("hrnn delete store 0", 1, "may be an id or a label");
    }
}

#[test]
fn a_broken_row_is_not_passed_over_as_a_title_or_a_comment() {
    let shell = Shell::new();
    shell.write("a.jsonl", format!("{}\n{BOTH}\n", &BOTH[1..]));
    shell.fails("hrnn pack a.jsonl store", 1, "row 0 (line 1)");
    shell.write("a.csv", "tag,x,y\n#rust,0.5,0.25\nzig,1.5,2.5\nc,3.5,1.5\n# see 2\n#go,0.7\n");
    shell.fails("hrnn pack a.csv store", 1, "(line 6) has 2 cells");
}
