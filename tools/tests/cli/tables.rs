//! The readers of text.

use std::io::Write;
use std::process::Stdio;

use crate::shell::{Shell, Stored, fbin};

const CLEAN: &str = "id,name,x,y\n7,café,0.5,-1.25\n3,\"a, b\",2.75,4.5\n9,mill,1e-3,8.5\n";

fn rows(ids: [u64; 3], labels: [&str; 3]) -> Vec<Stored> {
    let vectors = [[0.5, -1.25], [2.75, 4.5], [1e-3, 8.5]];
    let mut rows: Vec<Stored> =
        (0..3).map(|i| (ids[i], labels[i].to_owned(), vectors[i].to_vec())).collect();
    rows.sort_by_key(|row| row.0);
    rows
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_table_gives_the_same_store_however_it_was_saved() {
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let files: [(&str, Vec<u8>); 15] = [
        ("clean.csv", CLEAN.into()),
        ("UPPER.CSV", CLEAN.trim_end().into()),
        ("bom.csv", format!("\u{feff}{CLEAN}").into()),
        ("le.csv", utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes)),
        ("be.csv", utf16(CLEAN, u16::to_be_bytes)),
        ("1252.csv", CLEAN.chars().map(|c| c as u8).collect()),
        ("crlf.csv", CLEAN.replace('\n', "\r\n").into()),
        ("cr.csv", CLEAN.replace('\n', "\r").into()),
        ("titled.csv", format!("My vectors, 3 May\n# made by hand\n\n{CLEAN}").into()),
        ("gaps.csv", CLEAN.replace('\n', "\n\n,,,\n").into()),
        (
            "spaces.csv",
            " id , name , x , y \n 7 , café , 0.5 , -1.25 \n3, \"a, b\" ,2.75,4.5\n9,mill,1e-3,8.5"
                .into(),
        ),
        (
            "german.csv",
            "id;name;x;y\n7;café;0,5;-1,25\n3;a, b;2,75;4,5\n9;mill;1,0E-03;8,5\n".into(),
        ),
        (
            "tabs.tsv",
            "id\tname\tx\ty\n7\tcafé\t0.5\t-1.25\n3\ta, b\t2.75\t4.5\n9\tmill\t1e-3\t8.5\n".into(),
        ),
        ("packed.csv.gz", gzip(CLEAN)),
        ("packed.csv.zst", zstd::encode_all(CLEAN.as_bytes(), 1).unwrap()),
    ];
    let shell = Shell::new();
    for (name, bytes) in files {
        shell.write(name, bytes);
        assert_eq!(shell.packed(name), rows([7, 3, 9], ["café", "a, b", "mill"]), "{name}");
    }
    let said = shell.run("hrnn pack clean.csv other").err;
    assert!(
        said.contains(
            r#"vectors from 2 columns, "x" to "y"; ids from column "id"; labels from column "name""#
        ),
        "{said}"
    );
}

#[test]
fn every_layout_gives_its_vectors_and_never_an_index() {
    let (plain, named) = (rows([0, 1, 2], [""; 3]), rows([0, 1, 2], ["a", "#", "c"]));
    let files = [
        ("a.csv", "0.5,-1.25\n2.75,4.5\n1e-3,8.5\n", &plain),
        ("a.txt", "0.5 -1.25\n2.75  4.5\n1e-3 8.5\n", &plain),
        ("a.csv", ",0,1\n0,0.5,-1.25\n1,2.75,4.5\n2,1e-3,8.5\n", &plain),
        ("a.csv", "0,1\n0.5,-1.25\n2.75,4.5\n1e-3,8.5\n", &plain),
        ("a.csv", "0,0.5,-1.25\n1,2.75,4.5\n2,1e-3,8.5\n", &plain),
        ("a.csv", "# x,y\n0.5,-1.25\n2.75,4.5\n1e-3,8.5\n", &plain),
        (
            "a.csv",
            ",emb\n5,\"[0.5, -1.25]\"\n6,\"[2.75\n 4.5 ]\"\n8,\"array([1e-3, 8.5], dtype=float32)\"\n",
            &plain,
        ),
        ("a.csv", "x,y,\n0.5,-1.25,0\n2.75,4.5,1\n1e-3,8.5,2\n", &plain),
        ("a.jsonl", "[0.5,\"-1.25\"]\n\n[2.75,4.5]\n[1e-3,8.5]", &plain),
        ("r.txt", "\"V1\" \"V2\"\n\"1\" 0.5 -1.25\n\"2\" 2.75 4.5\n\"3\" 1e-3 8.5\n", &plain),
        ("a.txt", " x y\n5 0.5 -1.25\n6 2.75 4.5\n9 1e-3 8.5\n", &plain),
        ("a.csv", ",2019,2020\na,0.5,-1.25\n#,2.75,4.5\nc,1e-3,8.5\n", &named),
        ("glove.txt", "a 0.5 -1.25\n# 2.75 4.5\nc 1e-3 8.5\n", &named),
        ("fast.vec", "3 2\na 0.5 -1.25 \n# 2.75 4.5 \nc 1e-3 8.5 \n", &named),
        (
            "a.jsonl",
            "{\"id\":\"a\",\"v\":[0.5,-1.25]}\n{\"v\":[2.75,4.5],\"id\":\"#\"}\n{\"id\":\"c\",\"v\":[1e-3,8.5]}\n",
            &named,
        ),
    ];
    let shell = Shell::new();
    for (name, text, expected) in files {
        shell.write(name, text);
        assert_eq!(&shell.packed(name), expected, "{text}");
    }
}

#[test]
fn a_bad_row_is_named_and_changes_nothing_unless_it_is_skipped() {
    let table = |row| format!("x,y\n0.5,-1.25\n{row}\n2.75,4.5\n1e-3,8.5\n");
    let cells = |cell| format!("text,emb\na,[0.5 -1.25]\nb,{cell}\nc,[2.75 4.5]\nd,[1e-3 8.5]\n");
    let lines = |list| {
        format!(
            "\n{{\"v\":[0.5,-1.25]}}\n{{\"v\":{list}}}\n{{\"v\":[2.75,4.5]}}\n{{\"v\":[1e-3,8.5]}}\n"
        )
    };
    let files = [
        ("a.csv", table("1.5"), "has 1 cell, and the header has 2"),
        ("a.csv", table("1.5,2.5,3.5"), "has 3 cells"),
        ("a.csv", table("1.5,"), "has an empty cell in column \"y\""),
        ("a.csv", table("NaN,1.5"), "has NaN in column \"x\""),
        ("a.csv", table("1.5,oops"), "has \"oops\" in column \"y\""),
        ("a.csv", table("#DIV/0!,1.5"), "has \"#DIV/0!\" in column \"x\""),
        ("a.csv", table("1.5,1e39"), "has 1e39 in column \"y\""),
        ("a.csv", cells("[1.5 ... 2.5]"), "has a vector shortened with \"...\" in column \"emb\""),
        ("a.csv", cells("[1.5 2.5 3.5]"), "has 3 values, and the others have 2"),
        ("a.csv", cells("[1.5 2."), "has a vector with no closing bracket"),
        ("a.jsonl", lines("null"), "has a null in column \"v\""),
        ("a.jsonl", lines("[1,null]"), "has a null at position 1 in column \"v\""),
        ("a.jsonl", lines("[1,NaN]"), "has NaN"),
    ];
    let shell = Shell::new();
    shell.write("clean.csv", CLEAN);
    let before = shell.packed("clean.csv");
    for (name, text, fault) in files {
        shell.write(name, &text);
        let expected = format!("{name}: row 1 (line 3) {fault}");
        shell.fails(&format!("hrnn pack {name} new"), 1, &expected);
        shell.fails(&format!("hrnn insert store {name} --batch 1"), 1, &expected);
        shell.fails(&format!("hrnn query store {name} -k 1"), 1, &expected);
        assert!(!shell.path("new").exists() && shell.stored("store") == before);
        let skipping = shell.run(&format!("hrnn pack {name} rest --force --skip-bad-rows"));
        assert!(skipping.err.contains("skipped 1 bad row of 4"), "{}", skipping.err);
        let ids: Vec<u64> = shell.stored("rest").iter().map(|row| row.0).collect();
        assert_eq!(ids, [0, 2, 3], "{text}");
    }
}

#[test]
fn a_file_that_is_unclear_or_unfit_says_why() {
    let cut = gzip(&CLEAN.repeat(50));
    let files: [(&str, Vec<u8>, &str); 17] = [
        ("a.csv", "x,y\n0.5,(1.5)\n2.5,(3.5)\n".into(), "has \"(1.5)\" in column \"y\""),
        (
            "a.csv",
            format!("land,2019,2020\n{}", "a,0.5,1.5\n".repeat(9)).into(),
            "may name the columns or be a vector",
        ),
        (
            "a.csv",
            (1..10)
                .fold("user,x,y\n".to_owned(), |text, i| format!("{text}{},0.5,1.5\n", 7 * i))
                .into(),
            "may hold ids or counts, or coordinates",
        ),
        ("a.csv", "id,x\n1.23457E+15,0.5\n".into(), "a spreadsheet has rounded this id"),
        ("a.csv", "id,embedding\n".into(), "holds no vectors"),
        (
            "a.jsonl",
            "{\"a\":[1,2],\"b\":[3,4]}\n".into(),
            "`--column a` for vectors of 2 values, or `--column b`",
        ),
        (
            "a.csv",
            "17,0.5,1.5\n4,2.5,3.5\n99,4.5,5.5\n".into(),
            "may hold ids or counts, or coordinates",
        ),
        ("a.csv", "x;y\n0.5;1.5\n1,234;2.5\n".into(), "may be a decimal one or separate thousands"),
        ("a.csv", "id,x\n1,0.5\n1,2.5\n".into(), "row 1 (line 3) repeats the id 1"),
        ("a.vec", "3 2\na 0.5 1.5\n".into(), "its header promises 3 rows, and 1 follow"),
        ("a.vec", "9999999999 2\na 0.5 1.5\n".into(), "the limit is 2147483647"),
        ("a.csv", "0.5,".repeat(40_000).into(), "the dimension is 40000"),
        ("a.csv", vec![b'1'; 17 << 20], "line 1 is longer than the limit"),
        ("a.csv.gz", cut[..cut.len() - 9].into(), "cut off"),
        ("a.npy", b"\x80\x04\x95".into(), "pickle"),
        (
            "a.parquet",
            "version https://git-lfs.github.com/spec/v1\noid sha256:00\n".into(),
            "Git LFS pointer",
        ),
        ("a.json", "[{\"v\":[1,2]},".into(), "cut off inside its list"),
    ];
    let shell = Shell::new();
    for (name, bytes, expected) in files {
        shell.write(name, bytes);
        shell.fails(&format!("hrnn pack {name} store"), 1, expected);
        assert!(!shell.path("store").exists());
    }
}

#[test]
fn flags_name_the_columns_and_labels_come_back_with_the_answers() {
    let shell = Shell::new();
    shell.write("a.csv", "n,a,b,p,q,r\n7,u,a,0.5,-1.25,1\n3,v,b,2.75,4.5,1\n9,w,c,1e-3,8.5,1\n");
    let flags = "--column p..q --id-column n --label-column b";
    assert_eq!(shell.packed(&format!("a.csv {flags}")), rows([7, 3, 9], ["a", "b", "c"]));
    shell.write("q.txt", "0.5 -1.25");
    assert_eq!(shell.json("hrnn nearest store q.txt -k 1 --format jsonl")["labels"][0], "a");
    shell.fails(
        "hrnn pack a.csv other --id-column m",
        1,
        "--id-column names \"m\", and the columns are \"n\"",
    );
    shell.fails(
        &format!("hrnn insert store a.csv {flags}"),
        1,
        "a.csv: row 0 (line 2) has the id 7",
    );
    shell.ok(&format!("hrnn insert store a.csv {flags} --replace"));
}

#[test]
fn files_a_folder_and_standard_input_each_make_one_input() {
    let shell = Shell::new();
    std::fs::create_dir(shell.path("parts")).unwrap();
    shell.write("parts/part-2.csv", "0.5,-1.25\n2.75,4.5\n");
    shell.write("parts/part-10.fbin", fbin(&[1e-3, 8.5], 2));
    shell.write("parts/_SUCCESS", "");
    shell.write("parts/README.txt", "Two parts.");
    for input in ["parts", "parts/part-2.csv parts/part-10.fbin"] {
        assert_eq!(shell.packed(input), rows([0, 1, 2], [""; 3]));
    }
    shell.write("a.csv", "x,y\n0.5,-1.25\n");
    shell.write("b.csv", "y,x\n4.5,2.75\n8.5,1e-3\n");
    assert_eq!(shell.packed("a.csv b.csv"), rows([0, 1, 2], [""; 3]));
    shell.write("parts/part-11.csv", "0.5,1.5,2.5\n");
    shell.fails(
        "hrnn pack parts other",
        1,
        "part-11.csv: its vectors have 3 values, and those of the earlier files have 2",
    );
    let mut pack = shell
        .command("hrnn pack - piped")
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    pack.stdin.take().unwrap().write_all(&gzip(CLEAN)).unwrap();
    assert!(pack.wait().unwrap().success());
    assert_eq!(shell.stored("piped"), rows([7, 3, 9], ["café", "a, b", "mill"]));
}
