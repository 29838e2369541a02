//! What the commands tell the user of a store of an earlier format.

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
        shell.run(line).err.matches("the store is now of format version 3").count()
    };
    for line in ["hrnn compact old", "hrnn insert old one.fbin", "hrnn delete old 0"] {
        let shell = old();
        shell.write("many.fbin", fbin(&uniform(1, 3 * 2000), 3));
        shell.write("one.fbin", fbin(&uniform(2, 3), 3));
        assert_eq!(notes(&shell, "hrnn insert old many.fbin --no-compact"), 0);
        assert_eq!(notes(&shell, line), 1, "{line}");
        assert_eq!(shell.json("hrnn info old --json")["format_version"], 3);
        assert_eq!(notes(&shell, "hrnn compact old"), 0);
    }
}

#[test]
fn a_store_without_a_schema_asks_once_and_remembers_the_answer() {
    let (shell, line) = (old(), "hrnn insert old named.csv --replace");
    let version = || shell.json("hrnn info old --json")["format_version"].clone();
    shell.write("named.csv", "doc_id,y,x,z,label\n9000,0.5,1.5,2.5,cat\n");
    shell.write("numbered.csv", "e8,e9,e10\n0.5,1.5,2.5\n");
    shell.ok("hrnn insert old numbered.csv");
    let mut answered = line.to_owned();
    for (doubt, answer) in [
        ("the coordinates are named", " --column x,y,z"),
        ("keys may not have come from \"doc_id\"", " --id-column doc_id"),
        ("labels may not have come from \"label\"", " --label-column none"),
    ] {
        shell.fails(&answered, 1, doubt);
        answered += answer;
    }
    shell.ok(&format!("{answered} --no-compact"));
    assert_eq!(version(), 1);
    shell.ok(&answered);
    assert_eq!(version(), 3);
    shell.ok(line);
    assert!(shell.stored("old").contains(&(9000, String::new(), vec![1.5, 0.5, 2.5])));
}
