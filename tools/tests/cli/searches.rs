//! Attributes, filters, limits and exclusions.

use std::fs;

use crate::shell::{Ran, Shell, run};

const DOCS: &str = r#"id,x,doc,tenant,price,date,tags,ok
1,0,a,acme,5,2024-05-01,"[""red"",""<b>""]",true
2,1,a,acme,7.5,2024-05-02 10:00,[],false
3,2,b,007,,2024-06-01,"[""red""]",
4,10,c,,20,,,TRUE
"#;
const SEARCHES: &str = r#"name,x,plan,cond,top,cut
ann,0.25,pro,tenant = 'acme',,
bob,0.125,free,"list_contains(tags, 'red') AND price < 10",2,
cy,9,pro,,0,3
di,2,,,,
"#;
const ATTRIBUTES: &str = "--attributes doc,tenant,price,date,tags,ok";
const OF_MEMBERS: &str = "--audience-attributes plan --audience-filter-column cond --audience-k-column top \
                          --audience-within-column cut";

/// The store `s`, in which di excludes the item at its own place.
fn packed() -> Shell {
    let shell = Shell::new();
    shell.write("docs.csv", DOCS);
    shell.write("searches.csv", SEARCHES);
    shell.write("owned.csv", "member,item\ndi,3\n");
    shell.write("new.csv", "x,Tenant,price,tags\n0.5,acme,3,\"[\"\"red\"\"]\"\n8,zed,3,\n1.5,,,\n");
    shell.ok(&format!(
        "hrnn pack docs.csv s --column x {ATTRIBUTES} --audience searches.csv --audience-column x \
         --audience-label-column name {OF_MEMBERS} --exclude owned.csv"
    ));
    shell
}

fn run_where(shell: &Shell, line: &str, filter: &str) -> Ran {
    run(shell.command(&format!("hrnn {line}")).args(["--where", filter]))
}

/// Each query's number with the label of each of its answers.
fn reached(shell: &Shell) -> Vec<String> {
    let out = shell.ok("hrnn query s new.csv -k 1 --format csv");
    out.lines()
        .skip(1)
        .map(|line| [&line[..1], line.rsplit(',').next().unwrap()].concat())
        .collect()
}

fn everything(shell: &Shell, store: &str) -> [String; 3] {
    ["", " --audience", " --exclusions"]
        .map(|what| shell.ok(&format!("hrnn export {store} - --format jsonl{what}")))
}

#[test]
fn each_member_answers_by_its_own_search() {
    let shell = packed();
    assert_eq!(reached(&shell), ["0ann", "0bob", "1cy", "2di"]);
    let pro = run_where(&shell, "query s new.csv -k 1 --format csv --show plan", "plan = 'pro'");
    assert_eq!(pro.out, "query,id,distance,plan,label\n0,0,0.25,pro,ann\n1,2,1.0,pro,cy\n");
    let near = run_where(
        &shell,
        "nearest s new.csv -k 3 --within 2 --show date --format csv",
        "price > 6",
    );
    assert_eq!(
        near.out,
        "query,id,distance,date\n0,2,0.5,2024-05-02T10:00:00Z\n1,4,2.0,\n2,2,0.5,2024-05-02T10:00:00Z\n"
    );
    assert_eq!(shell.ok("hrnn counts s -k 1 --format csv"), "id,count\n1,2\n2,1\n3,0\n4,1\n");
    assert_eq!(shell.json("hrnn bench s new.csv -k 1 --json")["settings"][0]["recall"], 1.0);
    assert!(shell.ok("hrnn screen s new.csv -k 1 --budget 0.5 --format csv").contains("\n0,2,"));
    shell.ok("hrnn report s -k 1 -o report.html");
    let page = fs::read_to_string(shell.path("report.html")).unwrap();
    assert!(page.contains("acme") && page.contains("&lt;b&gt;"));
}

#[test]
fn attributes_searches_and_exclusions_change_without_vectors() {
    let shell = packed();
    shell.write("moved.csv", "id,tenant\n1,zed\n");
    shell.write("wider.csv", "name,cond,cut\ncy,,8\n");
    shell.ok("hrnn update s moved.csv");
    shell.ok("hrnn update s wider.csv --audience");
    shell.ok("hrnn exclude s owned.csv --undo");
    assert_eq!(reached(&shell), ["0ann", "0bob", "1cy", "2cy"]);
    assert_eq!(
        shell.ok("hrnn nearest s --audience --label ann -k 2 --format csv"),
        "query,id,distance\n0,2,0.75\n"
    );
    shell.ok("hrnn-verify s --deep");
}

#[test]
fn the_chunks_of_a_document_are_replaced_or_deleted_as_one_and_deletes_can_be_replayed() {
    let shell = packed();
    let ids = || Vec::from_iter(shell.stored("s").into_iter().map(|row| row.0));
    shell.write("a.csv", "id,x,doc,tenant,price,date,tags,ok\n2,3,a,acme,1,,,\n");
    shell.ok("hrnn insert s a.csv --replace-by doc");
    assert_eq!(ids(), [2, 3, 4]);
    assert!(run_where(&shell, "delete s", "doc IN ('b', 'z')").err.contains("deleted 1 item"));
    shell.fails("hrnn delete s 3 4", 1, "3");
    (0..2).for_each(|_| drop(shell.ok("hrnn delete s 3 4 --missing-ok")));
    assert_eq!(
        (ids(), shell.ok("hrnn export s - --exclusions")),
        (vec![2], "member,item\n".to_owned())
    );
}

#[test]
fn an_export_in_any_format_packs_into_the_same_store() {
    let shell = packed();
    shell.write("priceless.csv", "id,price\n4,inf\n");
    shell.ok("hrnn update s priceless.csv");
    shell.ok("hrnn export s pairs.csv --exclusions");
    let typed = "--attributes doc:text,tenant:text,price:float,date:timestamp,tags:list,ok:boolean";
    for format in ["csv", "jsonl", "parquet", "npy"] {
        assert!(shell.run(&format!("hrnn export s items.{format}")).err.contains(typed));
        shell.ok(&format!("hrnn export s members.{format} --audience"));
        let beside = match format {
            "npy" => {
                " --attributes-from items.npy.ids.csv --audience-attributes-from members.npy.ids.csv"
            }
            _ => "",
        };
        shell.ok(&format!(
            "hrnn pack items.{format} {format} {typed} --audience members.{format} {OF_MEMBERS} --exclude pairs.csv{beside}"
        ));
        assert_eq!(everything(&shell, format), everything(&shell, "s"), "{format}");
        assert_eq!(
            run_where(&shell, &format!("export {format} -"), "price > 1e300").out.lines().count(),
            2
        );
    }
    assert_eq!(
        run_where(&shell, "export s - --format jsonl", "tenant = '007'").out.lines().count(),
        1
    );
}

#[test]
fn what_does_not_fit_is_refused_with_its_place_and_changes_nothing() {
    let shell = packed();
    let before = everything(&shell, "s");
    shell.write("bare.csv", "x\n1\n");
    shell.fails("hrnn query s bare.csv -k 1", 1, "is read by a member's filter");
    shell.fails("hrnn insert s bare.csv", 1, "(line 2) lacks the attribute \"doc\"");
    shell.fails("hrnn query s new.csv -k 1 --show price", 1, "plan");
    for (table, flags, expected) in [
        ("id,price\n1,2\n2,cheap\n", "", "line 3"),
        ("id;price\n1;2,5\n2;1.234,5\n", "", "a mark between thousands"),
        ("id,price\n1,\"1,234.5\"\n", "", "a mark between thousands"),
        ("id,date\n1,01/02/2024\n", "", "line 2"),
        ("id,colour\n1,red\n", "", "no column that can be changed"),
        ("name,cond\nann,\nbob,price >\n", " --audience", "at character 8"),
        ("name,cond\nann,\nbob,TRUE AND prise > 1\n", " --audience", "at character 10"),
        ("name,top\nann,0\n", " --audience", "needs a within"),
    ] {
        shell.write("update.csv", table);
        shell.fails(&format!("hrnn update s update.csv{flags}"), 1, expected);
    }
    shell.write("pairs.csv", "member,item\nann,1\neve,2\n");
    shell.fails("hrnn exclude s pairs.csv", 1, "eve");
    let refused = run_where(&shell, "delete s", "ok OR doc = 5");
    assert!(refused.status == Some(1) && refused.err.contains("at character 7"), "{}", refused.err);
    assert_eq!(everything(&shell, "s"), before);
}

#[test]
fn a_spreadsheet_of_another_locale_gives_the_same_attributes() {
    let shell = Shell::new();
    shell.write(
        "plain.csv",
        "x,price,date,release\n1,2.5,2024-05-13,1.2.3\n2,1000,2024-06-01,1.10.0\n",
    );
    shell.write(
        "local.csv",
        "Stock\n\nx;Price;Date;Release\n1;2,5;13.05.2024;1.2.3\n2;1000;01.06.2024;1.10.0\n",
    );
    let [plain, local] = ["plain", "local"].map(|name| {
        shell
            .ok(&format!("hrnn pack {name}.csv {name} --column x --attributes price,date,release"));
        shell.ok(&format!("hrnn export {name} -"))
    });
    assert_eq!(
        (plain.lines().nth(1), &plain),
        (Some("0,2.5,2024-05-13T00:00:00Z,1.2.3,1.0"), &local)
    );
}

#[test]
fn a_record_that_lacks_a_field_changes_no_stored_vector() {
    let shell = packed();
    shell.write(
        "u.jsonl",
        "{\"name\":\"ann\",\"plan\":\"free\"}\n{\"name\":\"bob\",\"plan\":null,\"cond\":null}\n",
    );
    shell.fails("hrnn update s u.jsonl --audience", 1, "(line 1) lacks \"cond\"");
    shell.write("r.jsonl", "{\"id\":1,\"x\":0.5,\"doc\":\"z\"}\n{\"id\":2,\"x\":1.5}\n");
    shell.fails("hrnn insert s r.jsonl --replace", 1, "(line 2) lacks \"doc\"");
    assert_eq!(everything(&shell, "s"), everything(&packed(), "s"));
    shell.write("typo.csv", "id,doc,prise\n1,z,4\n");
    assert!(shell.run("hrnn update s typo.csv").err.contains("left out \"prise\""));
}

#[test]
fn a_record_stays_excluded_when_it_is_replaced_and_when_it_gains_parts() {
    let record = |key: &str, vectors: &str| {
        format!("{{\"id\":\"{key}\",\"embedding\":{vectors},\"d\":\"{key}\"}}\n")
    };
    for flags in ["--replace", "--replace-by d"] {
        let shell = Shell::new();
        shell.write("docs.jsonl", record("doc", "[[0,1],[0,2]]") + &record("far", "[[5,1]]"));
        shell.write("users.csv", "label,x0,x1\nann,0,0\nbob,0,9\n");
        shell.write("pairs.csv", "member,item\nann,doc\nbob,doc #2\n");
        shell.write("longer.jsonl", record("doc", "[[0,1],[0,2],[0,3]]"));
        shell.ok("hrnn pack docs.jsonl s --attributes d --audience users.csv --exclude pairs.csv");
        shell.ok(&format!("hrnn insert s longer.jsonl {flags}"));
        assert_eq!(shell.ok("hrnn export s - --exclusions"), "member,item\n0,0\n0,1\n0,3\n1,1\n");
    }
}

#[test]
fn an_attribute_is_not_mixed_up_with_a_search_or_with_another_row() {
    let shell = Shell::new();
    shell.write("items.csv", "id,x\n1,0\n2,1\n");
    shell.write("members.csv", "id,x,k,top\n1,0,3,1\n");
    let pack =
        "hrnn pack items.csv s --audience members.csv --audience-column x --audience-attributes k";
    shell.ok(pack);
    shell.ok("hrnn insert s members.csv --audience --replace");
    assert_eq!(shell.ok("hrnn export s - --audience"), "id,k,x0\n1,3,0.0\n");
    shell.write("members.csv", "id,x,attributes.k,k\n1,0,3,1\n");
    shell.ok(&format!("{pack} --audience-k-column k --force"));
    assert!(
        shell
            .ok("hrnn export s - --audience")
            .starts_with("id,attributes.k,filter,k,within,x0\n1,3,,1,,")
    );
    shell.write("swapped.csv", "id,tenant\n2,zed\n1,acme\n");
    shell.fails(
        "hrnn pack items.csv t --attributes tenant --attributes-from swapped.csv",
        1,
        "the same order",
    );
}
