//! Stores of two sets, and `hrnn screen`.

use serde_json::json;

use crate::shell::{Shell, fbin, road};

/// Shops at 0, 10 and 100, and homes at 1, 2, 16 and 50. The files have different columns.
fn town() -> Shell {
    let shell = Shell::new();
    shell.write("shops.csv", "id,label,x\n5,west,0\n6,east,10\n7,far,100\n");
    shell.write(
        "homes.csv",
        "age,km,number,owner\n70,1,5,mill\n3,2,6,inn\n9,16,8,farm\n1,50,9,<hut>\n",
    );
    shell.write("new.fbin", fbin(&[3.0], 1));
    shell.ok("hrnn-pack shops.csv town --audience homes.csv --audience-column km \
              --audience-id-column number --audience-label-column owner");
    shell
}

fn lines(shell: &Shell, line: &str) -> Vec<String> {
    shell.ok(&format!("hrnn {line} --format csv")).lines().map(str::to_owned).collect()
}

#[test]
fn members_answer_with_their_own_ids_labels_and_ranks() {
    let shell = town();
    assert_eq!(
        lines(&shell, "query town new.fbin -k 2 --ranks"),
        [
            "query,id,distance,rank,label",
            "0,6,1.0,1,inn",
            "0,5,2.0,2,mill",
            "0,8,13.0,2,farm",
            "0,9,47.0,2,<hut>"
        ]
    );
    shell.write("some.txt", "8\n");
    assert_eq!(
        shell.json(
            "hrnn query town --label east -k 1 --exact --ranks --among some.txt --format jsonl"
        ),
        json!({"query": 0, "ids": [8], "distances": [6.0], "ranks": [1], "labels": ["farm"]})
    );
    assert_eq!(lines(&shell, "nearest town --audience --label farm -k 1")[1..], ["0,6,6.0,east"]);
    assert_eq!(
        lines(&shell, "counts town -k 1"),
        ["id,count,label", "5,2,west", "6,2,east", "7,0,far"]
    );
    assert_eq!(
        lines(&shell, "counts town -k 1 --audience")[..2],
        ["id,radius,label", "5,1.0,mill"]
    );
    assert_eq!(lines(&shell, "export town - --graph -k 1 --audience")[3], "8,1,6,6.0,farm,east");
    let figures = shell.json("hrnn bench town new.fbin -k 2 --json");
    assert_eq!((&figures["audience"], &figures["settings"][0]["recall"]), (&json!(4), &json!(1.0)));
}

#[test]
fn both_sets_are_changed_copied_saved_and_exported() {
    let shell = town();
    shell.ok("hrnn insert town new.fbin --audience");
    shell.ok("hrnn delete town 5 --audience");
    shell.ok("hrnn delete town 7");
    shell.write("moved.csv", "id,x\n8,4\n");
    shell.ok("hrnn insert town moved.csv --audience --replace");
    for line in [
        "backup town copy",
        "salvage town saved",
        "compact town",
        "export town items.npy",
        "export town members.parquet --audience",
        "pack items.npy again --audience members.parquet",
    ] {
        shell.ok(&format!("hrnn {line}"));
    }
    for store in ["town", "copy", "saved", "again"] {
        let members = lines(&shell, &format!("counts {store} -k 1 --audience"));
        assert_eq!(members[1..], ["6,2.0,inn", "8,4.0,farm", "9,40.0,<hut>", "10,3.0,"]);
        for command in ["info", "verify --deep"] {
            let facts = shell.json(&format!("hrnn {command} {store} --json"));
            assert_eq!((&facts["vectors"], &facts["audience"]), (&json!(2), &json!(4)));
        }
    }
    assert!(road().json("hrnn info road --json")["audience"].is_null());
}

#[test]
fn a_mistake_about_the_audience_names_its_own_file_and_flags_and_changes_nothing() {
    let shell = town();
    shell.write("wide.fbin", fbin(&[1.0, 2.0], 2));
    shell.write("none.fbin", fbin(&[], 1));
    shell.ok("hrnn pack new.fbin plain");
    for (line, message) in [
        ("pack new.fbin x --audience wide.fbin", "wide.fbin: wrong dimension in the audience"),
        ("pack new.fbin x --audience homes.csv --audience-column no", "--audience-column"),
        ("pack - x --audience -", "but not both"),
        ("insert town wide.fbin --audience", "wide.fbin: wrong dimension in the audience"),
        ("delete town 5 7 --audience", "nothing was deleted: no member has the id 7"),
        ("nearest town --audience --label west -k 1", "no member has the label"),
        ("export town x.csv --graph -k 1", "add --audience"),
        ("insert plain none.fbin --audience", "plain has no audience"),
        ("delete plain 0 --audience", "plain has no audience"),
        ("export plain x.csv --audience", "plain has no audience"),
        ("counts plain -k 1 --audience", "plain has no audience"),
    ] {
        shell.fails(&format!("hrnn {line}"), 1, message);
    }
    shell.fails("hrnn pack new.fbin x --audience-column km", 2, "--audience");
    assert!(shell.listing(".").iter().all(|name| !name.starts_with('x')));
    assert_eq!(shell.json("hrnn info town --json")["log_records"], 0);
    shell.ok("hrnn pack none.fbin empty --audience none.fbin");
    assert_eq!(shell.json("hrnn info empty --json")["audience"], 0);
}

#[test]
fn a_screen_prints_every_item_and_exits_with_3_if_one_stands_out() {
    let shell = Shell::new();
    let documents: Vec<f32> = (0..99).map(|i| i as f32).collect();
    let searches = documents.iter().map(|x| x + 0.125).chain([50.4, 50.5, 50.6, 50.7]);
    shell.write("documents.fbin", fbin(&documents, 1));
    shell.write("searches.fbin", fbin(&searches.collect::<Vec<_>>(), 1));
    shell.write("new.csv", "id,label,x\n40,honest,7.2\n41,planted,50.55\n");
    shell.ok("hrnn pack documents.fbin store --audience searches.fbin");
    let ran = shell.run("hrnn screen store new.csv -k 1 --budget 0.05 --format csv");
    let rows: Vec<Vec<&str>> = ran.out.lines().map(|line| line.split(',').collect()).collect();
    let without_score = |row: &Vec<&str>| [&row[..4], &row[5..]].concat().join(",");
    assert_eq!((ran.status, rows[0][4]), (Some(3), "score"));
    assert_eq!(
        rows.iter().map(without_score).collect::<Vec<_>>(),
        [
            "row,id,count,percentile,stands_out,label,takes_over",
            "0,40,1,0.0,false,honest,",
            "1,41,4,98.98989898989899,true,planted,"
        ]
    );
    // It ties with the document at 7 for the search at 7.125.
    shell.write("honest.fbin", fbin(&[7.25], 1));
    assert_eq!(
        shell.json("hrnn screen store honest.fbin -k 1 --budget 0.05 --format jsonl"),
        json!({"row": 0, "count": 1, "percentile": 0.0, "score": 0.0, "stands_out": false, "takes_over": null})
    );
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let unread =
        shell.command("hrnn screen store new.csv -k 1 --budget 0.05").stdout(writer).output();
    assert_eq!(unread.unwrap().status.code(), Some(3));
    shell.fails("hrnn screen store new.csv -k 1", 1, "at least 1/100");
    assert!(shell.run("hrnn screen store --stored -k 1 --budget 0.05").err.contains("each alone"));
    shell.write("none.fbin", fbin(&[], 1));
    shell.ok("hrnn pack documents.fbin unsearched --audience none.fbin");
    shell.fails("hrnn screen unsearched new.csv -k 1 --budget 0.05", 1, "logged searches");
    assert_eq!(shell.json("hrnn info store --json")["log_records"], 0);
}

#[test]
fn a_report_shows_whom_items_reach_and_who_is_far_from_all() {
    let shell = town();
    shell.ok("hrnn insert town new.fbin --audience");
    let page = shell.ok("hrnn report town -k 1 -o -");
    let labels = |id: &str| -> Vec<&str> {
        let section = page.split_once(&format!("<section id=\"{id}\">")).unwrap().1;
        let parts = section.split_once("</section>").unwrap().0.split("<bdi>").skip(1);
        parts.map(|part| part.split_once("</bdi>").unwrap().0).collect()
    };
    assert_eq!(labels("hubs")[..3], ["west", "mill", "inn"]);
    assert_eq!(labels("unreached"), ["far"]);
    assert_eq!(labels("outliers"), ["&lt;hut&gt;", "east", "farm", "east"]);
}

#[test]
fn under_dot_distances_are_negative_and_no_page_has_nonsense() {
    let shell = Shell::new();
    shell.write("a.fbin", fbin(&[0.0, 1.0, 2.0, 2.0, -3.0], 1));
    shell.write("none.fbin", fbin(&[], 1));
    for input in [
        "none.fbin s --audience a.fbin",
        "a.fbin s --audience none.fbin",
        "a.fbin s --audience a.fbin",
        "a.fbin s",
    ] {
        shell.ok(&format!("hrnn pack {input} --metric dot --force"));
        let page = shell.ok("hrnn report s -k 1 -o -");
        assert!(!page.contains("NaN") && !page.contains("inf<"), "{page}");
    }
    assert!(shell.ok("hrnn report s -k 1 -o -").contains("<td>2</td><td>equal</td>"));
    assert!(shell.ok("hrnn nearest s --id 1 -k 1").ends_with(" 2    -2.000000\n"));
}
