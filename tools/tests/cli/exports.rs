//! `hrnn export`

use hrnn::{Metric, PackOptions, Vectors};

use crate::shell::{Shell, road, uniform};

const FORMATS: [&str; 5] = ["npy", "fbin", "parquet", "csv", "jsonl"];

const AWKWARD: [&str; 16] = [
    "=1+1",
    "'=1+1",
    "''@x",
    "'plain",
    " padded ",
    "a,b",
    "a;b",
    "say \"hi\"",
    "two\r\nlines",
    "\tx",
    "# no comment",
    "",
    "NaN",
    "007",
    "\u{1b}[31m",
    "日本語",
];

fn pack(shell: &Shell, (values, dimension): (&[f32], usize), ids: &[u64], labels: &[&str]) {
    let vectors =
        Vectors::new(values, dimension).unwrap().ids(ids).unwrap().labels(labels).unwrap();
    let options = PackOptions::new().metric(Metric::Cosine).force(true);
    hrnn::pack(shell.path("first"), &vectors, &options).unwrap();
}

#[test]
fn packing_an_export_gives_the_same_store() {
    let shell = Shell::new();
    let mut values = uniform(1, 3 * AWKWARD.len());
    values[..4].copy_from_slice(&[1e-30, -3e15, 1.0, 1.0000001]);
    let ids: Vec<u64> = (0..AWKWARD.len() as u64).map(|i| u64::MAX - 1 - i * i).collect();
    let cases: [(usize, &[u64], &[&str]); 6] = [
        (3, &ids, &AWKWARD),
        (1, &[0, 1, 2], &["1", "2.5", "3"]),
        (2, &[0, 1, 2], &["[1, 2]", "3 4", "[5]"]),
        (1, &[0, 1, 2], &[""; 3]),
        (9, &[5], &["only"]),
        (3, &[], &[]),
    ];
    for (dimension, ids, labels) in cases {
        pack(&shell, (&values[..dimension * ids.len()], dimension), ids, labels);
        // JSON Lines with no line has no dimension.
        for format in FORMATS.iter().filter(|&&format| format != "jsonl" || !ids.is_empty()) {
            shell.ok(&format!("hrnn export first out.{format} --force"));
            assert_eq!(shell.packed(&format!("out.{format}")), shell.stored("first"), "{format}");
            assert_eq!(shell.json("hrnn info store --json")["dimension"], dimension);
        }
        shell.packed("out.parquet");
        assert_eq!(shell.json("hrnn info store --json")["metric"], "cosine");
    }
}

#[test]
fn a_label_stays_text_in_a_spreadsheet_and_a_terminal() {
    let shell = Shell::new();
    pack(&shell, (&[1.0, 2.0, 3.0], 1), &[0, 1, 2], &["=A1", " +1;2", "\u{1b}[2J"]);
    assert_eq!(
        shell.ok("hrnn export first -"),
        "id,label,x0\n0,'=A1,1.0\n1,\"' +1;2\",2.0\n2,\u{1b}[2J,3.0\n"
    );
    for command in
        ["export first - --format table", "export first - --format jsonl", "counts first -k 1"]
    {
        assert!(!shell.ok(&format!("hrnn {command}")).contains('\u{1b}'));
    }
}

#[test]
fn the_graph_lists_each_vectors_nearest_in_order() {
    let shell = road();
    let expected = "id,rank,neighbour,distance\n0,1,1,1.0\n0,2,2,2.0\n1,1,0,1.0\n1,2,2,1.0\n\
                    2,1,1,1.0\n2,2,0,2.0\n3,1,2,18.0\n3,2,1,19.0\n";
    assert_eq!(shell.ok("hrnn export road - --graph -k 2"), expected);
    shell.fails("hrnn export road g.csv --graph", 2, "-k");
    shell.fails("hrnn export road g.csv --graph -k 101", 1, "k is 101");
    shell.fails("hrnn export road g.fbin --graph -k 1", 1, "fbin holds only vectors");
    shell.fails("hrnn export road g.xlsx", 1, "add --format");
    assert_eq!(shell.listing("."), ["new.fbin", "road", "road.fbin"]);
}

#[test]
fn a_file_is_replaced_only_by_force() {
    let shell = road();
    shell.write("mine.csv", "precious");
    shell.fails("hrnn export road mine.csv", 1, "add --force");
    shell.write("mine.html", "precious");
    shell.fails("hrnn report road -k 1 -o mine.html", 1, "add --force");
    shell.fails("hrnn report road -k 1 -o mine.csv --force", 1, "must end in .html");
    assert_eq!(std::fs::read(shell.path("mine.csv")).unwrap(), b"precious");
    shell.write("out.npy.ids.csv", "id\n9\n8\n7\n6\n");
    shell.fails("hrnn export road out.npy", 1, "would name the wrong vectors");
    shell.ok("hrnn export road out.npy --force");
    assert_eq!(shell.packed("out.npy"), shell.stored("road"));
}
