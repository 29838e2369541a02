//! A file is read if it has one plausible reading. Otherwise its refusal has a working flag for each.

use crate::shell::Shell;

const VECTORS: [[f32; 2]; 3] = [[0.5, -1.25], [2.75, 4.5], [0.25, 8.5]];

/// Those vectors as little-endian `f32`, in base64.
const BASE64: [&str; 3] = ["AAAAPwAAoL8=", "AAAwQAAAkEA=", "AACAPgAACEE="];

/// `row` for each vector, with `X` and `Y` for its values, `B` for their base64, `N` for 1 to 3 and `L` for
/// a to c.
fn rows(row: &str) -> Vec<String> {
    let fill = |index: usize| {
        let [x, y] = VECTORS[index].map(|value| value.to_string());
        let named = row.replace('N', &(index + 1).to_string()).replace('L', ["a", "b", "c"][index]);
        named.replace('X', &x).replace('Y', &y).replace('B', BASE64[index])
    };
    (0..3).map(fill).collect()
}

fn lines(head: &str, row: &str) -> String {
    format!("{head}{}\n", rows(row).join("\n"))
}

/// `frame` with the rows as a list in place of `@`.
fn within(frame: &str, row: &str) -> String {
    frame.replace('@', &rows(row).join(","))
}

#[test]
fn an_ordinary_file_needs_no_flag() {
    let response = r#"{"id":"req_1","custom_id":"job","response":{"body":{"data":[@],"usage":{"total_tokens":9}}}}"#;
    let files = [
        ("a.csv", lines("name,x,y\n", "Sample N,X,Y"), "Sample N"),
        ("a.csv", lines("", "Sample N,X,Y"), "Sample N"),
        ("a.csv", lines("sample name,x,y\n", "Version N.5,X,Y"), "Version N.5"),
        ("a.tsv", lines("", "Room N\tX\tY"), "Room N"),
        ("a.tsv", lines("name\tx\ty\n", "N a, 2 b, 3\tX\tY"), "N a, 2 b, 3"),
        ("a.txt", lines("title|x, cm|y, cm\n", "L, 2, N|X|Y"), "L, 2, N"),
        ("a.txt", lines("", "L X,Y"), "L"),
        ("a.csv", lines("text,embedding\n", "L,X|Y"), "L"),
        ("a.csv", lines("", "L,X|Y"), "L"),
        ("a.csv", lines("id,embedding\n", "L,B"), "L"),
        ("a.csv", lines("tag,x,y\n", "#L,X,Y"), "#L"),
        ("a.csv", lines("name,x,y,note\n", "L,X,Y,"), "L"),
        ("a.csv", lines("name,x,y\n,cm,kg\n", "L,X,Y"), "L"),
        ("a.csv", lines(",emb,emb\n,0,1\n", "L,X,Y"), "L"),
        ("a.csv", lines(",a,a\n,mean,std\nword,,\n", "L,X,Y"), "L"),
        ("a.csv", lines("name,2019,2020\n", "L,X,Y"), "L"),
        ("a.csv", "0,1\n0.5,-1.25\n0,1\n2.75,4.5\n0.25,8.5\n".into(), ""),
        ("a.jsonl", lines("", r#"{"name":"L","box":[N,2,3],"embedding":[[X,Y]]}"#), "L"),
        ("a.jsonl", lines("", r#"{"name":"L","tokens":N,"v":[[X],[Y]]}"#), "L"),
        ("a.jsonl", lines("", r#"{"text":"L","tokens":N,"clip":"B"}"#), "L"),
        (
            "a.jsonl",
            lines("", r#"{"id":"L","values":[X,Y],"sparse":{"indices":[N],"values":[0.5]}}"#),
            "L",
        ),
        (
            "a.jsonl",
            lines(
                "",
                r#"{"id":"req_N","custom_id":"L","response":{"data":[{"embedding":[X,Y]}]}}"#,
            ),
            "L",
        ),
        (
            "a.jsonl",
            within(
                r#"{"id":"r","texts":["a","b","c"],"embeddings":{"float":[@]},"tokens":7}"#,
                "[X,Y]",
            ),
            "L",
        ),
        ("a.json", within("[@]", "\n {\n  \"id\": \"L\",\n  \"v\": [X, Y]\n }"), "L"),
        ("a.json", within("[@]", "[X,Y]"), ""),
        ("a.json", within("[@]", r#"["L",[X,Y]]"#), "L"),
        ("a.json", within("[@]", r#"["L",X,Y]"#), "L"),
        ("a.json", within(r#"{"name":"e","index":["a","b","c"],"data":[@]}"#, "[X,Y]"), "L"),
        ("a.jsonl", lines("", r#"{"ref_doc_id":"dN","text":"L","v":[X,Y]}"#), "L"),
        ("a.jsonl", lines("", r#"[{"text":"L"},{"data":[{"embedding":[X,Y]}]}]"#), "L"),
        (
            "a.json",
            within(r#"{"vectors":{@},"namespace":""}"#, r#""L":{"id":"L","values":[X,Y]}"#),
            "L",
        ),
        (
            "a.json",
            within(r#"{"object":"list","data":[@],"usage":{"tokens":9}}"#, r#"{"embedding":"B"}"#),
            "",
        ),
        ("a.json", within(r#"{"ids":["a","b","c"],"vectors":[@]}"#, "[X,Y]"), "L"),
        (
            "a.json",
            within(r#"{"columns":["name","x","y"],"index":[5,6,9],"data":[@]}"#, r#"["L",X,Y]"#),
            "L",
        ),
        ("a.json", within(r#"{"embedding":{@}}"#, r#""L":[X,Y]"#), "L"),
        ("a.json", within("{@}", r#""N":{"name":"L","x":X,"y":Y}"#), "L"),
    ];
    let shell = Shell::new();
    for (name, text, label) in files {
        shell.write(name, &text);
        let expected: Vec<_> = (0..3)
            .zip(rows(label))
            .map(|(id, own)| (id, own, VECTORS[id as usize].to_vec()))
            .collect();
        assert_eq!(shell.packed(name), expected, "{text}");
    }
    let [first, second, third] = &*rows(r#""embedding":[X,Y]"#) else { unreachable!() };
    let shuffled = format!(r#"{{"index":2,{third}}},{{"index":0,{first}}},{{"index":1,{second}}}"#);
    shell.write("a.jsonl", response.replace('@', &shuffled));
    let stored: Vec<_> =
        shell.packed("a.jsonl").into_iter().map(|(_, label, own)| (label, own[0])).collect();
    assert_eq!(stored, [("job".into(), 0.5), ("job #2".into(), 2.75), ("job #3".to_owned(), 0.25)]);
}

#[test]
fn each_flag_that_a_refusal_suggests_gives_its_reading() {
    // With the rows and the dimension of each reading.
    let files: [(&str, String, &[[usize; 2]]); 16] = [
        (
            "a.csv",
            (0..8).map(|row| format!("{row}.0e+00,0.5,1.5\n")).collect(),
            &[[8, 2], [8, 2], [8, 3]],
        ),
        ("a.csv", lines(",0,1,2\n", "N,N7,X,Y"), &[[3, 2], [3, 2], [3, 3]]),
        ("a.csv", lines("0,0,1,2\n", "N7,X,Y,X"), &[[3, 3], [3, 3], [3, 4]]),
        (
            "a.jsonl",
            lines("", r#"{"x":X,"y":Y,"created":157783680000N}"#),
            &[[3, 2], [3, 2], [3, 3]],
        ),
        ("a.csv", lines("node,x,y\n", "N7,X,Y"), &[[3, 2], [3, 2], [3, 3]]),
        ("a.jsonl", lines("", r#"{"x":X,"y":Y,"n_tokens":9}"#), &[[3, 2], [3, 3]]),
        ("a.csv", lines("", "N7,X,Y"), &[[3, 2], [3, 2], [3, 3]]),
        ("a.csv", lines("text,n_tokens\n", "L,N"), &[[3, 1]]),
        ("a.csv", lines("land,2019,2020\n", "L,N,7"), &[[3, 2], [4, 2]]),
        ("a.csv", lines("a b1,a b2,$(c),-d\n", "X,Y,X,Y"), &[[3, 2], [3, 4]]),
        ("a.jsonl", lines("", r#"{"a":[X,Y],"b;c":[N,2,3]}"#), &[[3, 2], [3, 3]]),
        ("a.jsonl", lines("", r#"{"tags":[N,2],"x":X,"y":Y,"z":0.5}"#), &[[3, 2], [3, 3]]),
        ("a.jsonl", lines("", r#"{"image":[[X,Y],[Y,X]]}"#), &[[6, 2]]),
        (
            "a.json",
            r#"{"p":{"0":0.5,"1":1.5,"2":2.5},"q":{"0":1.0,"1":3.5,"2":4.5}}"#.into(),
            &[[2, 3], [3, 2]],
        ),
        (
            "a.json",
            r#"{"vector":[0.5,1.5],"b":[1.5,2.5],"c":[2.5,3.5]}"#.into(),
            &[[3, 2], [2, 3], [1, 2], [1, 2], [1, 2]],
        ),
        ("a.csv", "id,x\n7,0.5\n3,1.5\n-9,2.5\n".into(), &[[3, 1]]),
    ];
    let shell = Shell::new();
    for (name, text, expected) in files {
        shell.write(name, &text);
        let shape = |flags: &String| {
            let stored = shell.packed(&format!("{name} {flags}"));
            [stored.len(), stored[0].2.len()]
        };
        let flags = shell.suggestions(&format!("hrnn pack {name} refused"), name);
        assert_eq!(flags.iter().map(shape).collect::<Vec<_>>(), expected, "{text}{flags:?}");
    }
}

#[test]
fn the_audience_is_offered_its_own_flags_and_its_text_is_left_alone() {
    let shell = Shell::new();
    shell.write("items.csv", lines("", "X,Y"));
    shell.write("members.jsonl", lines("", r#"{"a --column":[X,Y],"b":[Y,X]}"#));
    let line = "hrnn pack items.csv store --force --audience members.jsonl";
    let flags = shell.suggestions(line, "\"a --column\"");
    assert_eq!(flags, ["--audience-column 0", "--audience-column b"]);
    flags.iter().for_each(|flags| assert_eq!(shell.ok(&format!("{line} {flags}")), ""));
}

#[test]
fn a_delimiter_is_asked_for_where_two_give_a_table_and_overrules_the_guess() {
    let shell = Shell::new();
    shell.write("a.csv", "Sample 1,3,8\nSample 2,4,9\n");
    let flags = shell.suggestions("hrnn pack a.csv refused", "two delimiters");
    let quote = if cfg!(windows) { '"' } else { '\'' };
    assert_eq!(flags, [',', ' '].map(|mark| format!("--delimiter {quote}{mark}{quote}")));
    assert_eq!(shell.packed("a.csv --delimiter ,")[1], (1, "Sample 2".into(), vec![4.0, 9.0]));
    shell.write("a.txt", lines("", "L:X:Y"));
    assert_eq!(shell.packed("a.txt --delimiter :")[1], (1, "b".into(), vec![2.75, 4.5]));
}

#[test]
fn a_sparse_matrix_is_refused_as_sparse() {
    let files = [
        ("a.txt", lines("", "N 1:X 7:Y")),
        ("a.csv", lines("id,v\n", "N,\"{1:X,7:Y}/9\"")),
        ("a.csv", lines("id,features\n", "N,\"(9,[1,7],[X,Y])\"")),
        ("a.csv", lines("row,col,value\n", "N,7,X")),
        ("a.jsonl", lines("", r#"{"n":N,"vector":{"indices":[1,7],"values":[X,Y]}}"#)),
        ("a.jsonl", lines("", r#"{"v":[{"index":1,"value":X},{"index":7,"value":Y}]}"#)),
        ("a.jsonl", lines("", r#"{"v":{"N":X,"N7":Y}}"#)),
        ("a.mtx", lines("%%MatrixMarket matrix coordinate real general\n3 9 3\n", "N 7 X")),
    ];
    let shell = Shell::new();
    for (name, text) in files {
        shell.write(name, text);
        shell.fails(&format!("hrnn pack {name} store"), 1, "sparse matrix");
    }
}

#[test]
fn a_row_of_totals_is_refused_and_a_word_that_is_total_is_not() {
    let shell = Shell::new();
    for (head, row, last) in
        [("id,x,y\n", "N,X,Y", "Total"), ("name,x,y\n", "L,X,Y", "Grand total")]
    {
        shell.write("a.csv", format!("{}{last},3.5,11.75\n", lines(head, row)));
        shell.fails("hrnn pack a.csv refused", 1, "row 3 (line 5) sums up the rows above it");
        assert_eq!(shell.packed("a.csv --skip-bad-rows").len(), 3);
    }
    shell.write("a.txt", lines("", "L X Y") + "total 3.5 1.5\n");
    assert_eq!(shell.packed("a.txt").len(), 4);
}

#[test]
fn a_later_file_has_its_columns_matched_to_those_that_were_packed() {
    let shell = Shell::new();
    shell.write("a.csv", lines("height,weight\n", "X,Y"));
    shell.write("b.jsonl", r#"{"Weight":4.5,"Height":2.75}"#);
    shell.packed("a.csv");
    shell.ok("hrnn compact store");
    shell.ok("hrnn salvage store saved");
    for store in ["store", "saved"] {
        let nearest = shell.json(&format!("hrnn nearest {store} b.jsonl -k 1 --format jsonl"));
        assert_eq!((&nearest["ids"][0], &nearest["distances"][0]), (&1.into(), &0.0.into()));
    }
    shell.ok("hrnn insert store b.jsonl");
    shell.ok("hrnn insert store b.jsonl --column Weight,Height");
    let stored = shell.stored("store");
    assert_eq!([&*stored[3].2, &*stored[4].2], [[2.75, 4.5], [4.5, 2.75]]);
}
