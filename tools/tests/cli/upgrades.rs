//! What the commands tell the user of a store that version 0.1.0 wrote.

use std::fs;
use std::path::Path;

use crate::shell::{Shell, fbin, uniform};

/// A shell with a copy of a frozen store, named `old`. Its vectors have three dimensions.
fn old() -> Shell {
    let shell = Shell::new();
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join("../format/v1/l2/store");
    fs::create_dir(shell.path("old")).unwrap();
    for file in fs::read_dir(frozen).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), shell.path("old").join(file.file_name())).unwrap();
    }
    shell
}

#[test]
fn every_command_that_upgrades_the_format_says_so_once() {
    let notes = |shell: &Shell, line: &str| {
        shell.run(line).err.matches("the store is now of format version 2").count()
    };
    for line in ["hrnn compact old", "hrnn insert old one.fbin", "hrnn delete old 0"] {
        let shell = old();
        shell.write("many.fbin", fbin(&uniform(1, 3 * 2000), 3));
        shell.write("one.fbin", fbin(&uniform(2, 3), 3));
        assert_eq!(notes(&shell, "hrnn insert old many.fbin --no-compact"), 0);
        assert_eq!(notes(&shell, line), 1, "{line}");
        assert_eq!(shell.json("hrnn info old --json")["format_version"], 2);
        assert_eq!(notes(&shell, "hrnn compact old"), 0);
    }
}

#[test]
fn a_store_without_column_notes_warns_of_each_choice_that_no_flag_made() {
    let shell = old();
    let warning = |line: &str| {
        let ran = shell.run(line);
        assert!(!ran.err.contains("error"), "{line}: {}", ran.err);
        ran.err.lines().find_map(|line| Some(line.split_once("cannot check ")?.1.to_owned()))
    };
    let order = "the order of the coordinates (--column)";
    shell.write("named.csv", "id,y,x,z,label\n9000,0.5,1.5,2.5,cat\n");
    shell.write("numbered.csv", "e8,e9,e10\n0.5,1.5,2.5\n");
    shell.write("shuffled.csv", "e1,e0,e2\n0.5,1.5,2.5\n");
    for _before_and_after_the_upgrade in 0..2 {
        assert_eq!(
            warning("hrnn insert old named.csv --replace").unwrap(),
            format!("{order} or the ids (--id-column) or the labels (--label-column)")
        );
        let flags = "--column x,y,z --id-column id --label-column none";
        assert_eq!(warning(&format!("hrnn insert old named.csv --replace {flags}")), None);
        assert_eq!(warning("hrnn query old named.csv -k 1").unwrap(), order);
        assert_eq!(warning("hrnn query old shuffled.csv -k 1").unwrap(), order);
        assert_eq!(warning("hrnn insert old numbered.csv"), None);
        shell.ok("hrnn compact old");
    }
    shell.ok("hrnn pack named.csv new");
    assert_eq!(warning("hrnn insert new named.csv --replace"), None);
}
