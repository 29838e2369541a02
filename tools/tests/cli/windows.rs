//! What only Windows asks of the programs.

use crate::shell::{Shell, road};

#[test]
fn wildcards_name_the_files_that_a_unix_shell_would() {
    let shell = Shell::new();
    std::fs::create_dir(shell.path("set[1]")).unwrap();
    for (name, row) in
        [("b.csv", "2.5\n"), ("A.CSV", "1.5\n"), (".c.csv", "3.5\n"), ("d.tsv", "4.5\n")]
    {
        shell.write(&format!("set[1]/{name}"), row);
    }
    for pattern in [r"set[1]\*.csv", "set[1]/?.csv", r".\s*\*.csv"] {
        let values: Vec<f32> = shell.packed(pattern).iter().map(|row| row.2[0]).collect();
        assert_eq!(values, [1.5, 2.5], "{pattern}");
    }
    shell.fails("hrnn pack *.npy none", 1, "cannot read *.npy: no file matches");
}

#[test]
fn a_wildcard_gives_numbered_files_in_the_order_that_their_folder_does() {
    let shell = Shell::new();
    [1, 2, 10]
        .iter()
        .for_each(|part| shell.write(&format!("part-{part}.csv"), format!("{part}.5")));
    let values: Vec<f32> = shell.packed("part-*.csv").iter().map(|row| row.2[0]).collect();
    assert_eq!(values, [1.5, 2.5, 10.5]);
}

#[test]
fn output_can_go_to_nul() {
    let shell = road();
    let before = shell.listing(".");
    shell.ok("hrnn export road NUL --format csv");
    assert_eq!(shell.listing("."), before);
}
