//! `hrnn report`

use hrnn::{PackOptions, Vectors};

use crate::shell::{Shell, fbin, road};

const PIXELS: usize = 64;

fn digits() -> Vec<Vec<f32>> {
    let pixels =
        |line: &str| line.split(',').take(PIXELS).map(|cell| cell.parse().unwrap()).collect();
    include_str!("../../data/digits.csv").lines().map(pixels).collect()
}

/// The rows of the table in the section with this id.
fn rows<'a>(page: &'a str, id: &str) -> Vec<&'a str> {
    let section = page.split_once(&format!("<section id=\"{id}\">")).unwrap().1;
    section.split_once("</section>").unwrap().0.split("<tr><td>").skip(1).collect()
}

fn first_label(row: &str) -> &str {
    row.split_once("<bdi>").unwrap().1.split_once("</bdi>").unwrap().0
}

fn distance(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

#[test]
fn hubs_outliers_and_duplicates_planted_among_real_digits_come_out_on_top() {
    let mut vectors = digits();
    let mut labels: Vec<String> = (0..vectors.len()).map(|row| format!("digit {row}")).collect();
    // The mean of a crowd is nearer to its members than they are to each other.
    let hub = |seed: usize| {
        let mut crowd = digits();
        crowd.sort_by(|a, b| distance(a, &vectors[seed]).total_cmp(&distance(b, &vectors[seed])));
        (0..PIXELS)
            .map(|axis| crowd[..100].iter().map(|digit| digit[axis]).sum::<f32>() / 100.0)
            .collect()
    };
    let negative = |seed: usize| vectors[seed].iter().map(|pixel| 16.0 - pixel).collect();
    let nudged = vectors[9].iter().map(|pixel| pixel + 0.001).collect();
    let mut planted = vec![
        ("hub", hub(0)),
        ("hub", hub(6)),
        ("outlier", negative(1)),
        ("outlier", negative(2)),
        ("near", nudged),
    ];
    planted.extend(std::iter::repeat_n(("copy", vectors[5].clone()), 3));
    for (kind, vector) in planted {
        labels.push(format!("{kind} {}", vectors.len()));
        vectors.push(vector);
    }
    let (shell, values) = (Shell::new(), vectors.concat());
    let input = Vectors::new(&values, PIXELS).unwrap().labels(&labels).unwrap();
    hrnn::pack(shell.path("store"), &input, &PackOptions::new().max_k(10)).unwrap();
    let page = shell.ok("hrnn report store -k 10 -o -");
    for kind in ["hub", "outlier"] {
        let top = rows(&page, &format!("{kind}s"));
        assert!(
            top.len() == 20 && top[..2].iter().all(|row| first_label(row).starts_with(kind)),
            "{:?}",
            &top[..3]
        );
    }
    let groups = rows(&page, "duplicates");
    assert_eq!(
        groups.iter().map(|row| first_label(row)).collect::<Vec<_>>(),
        ["digit 5", "digit 9"]
    );
    assert!(
        groups[0].contains("<td>4</td><td>equal</td>")
            && groups[1].contains("<td>2</td><td>near</td>")
    );
}

#[test]
fn the_figures_are_those_of_the_counts() {
    // The counts are 1, 2, 2 and 0: the middle house has a tie, and nobody lists the farm.
    let page = road().ok("hrnn report road -k 1 -o -");
    assert!(page.contains("<b>-0.49</b>") && page.contains("<b>25.0%</b>"), "{page}");
    assert!(page.contains("title=\"2 vectors with a count of 2\""));
    assert!(rows(&page, "outliers")[0].contains("<span class=\"id\">3</span>"));
}

#[test]
fn labels_are_escaped_and_the_page_loads_nothing() {
    let shell = Shell::new();
    shell.write(
        "a.jsonl",
        "{\"text\":\"<script>&\\u202e\",\"v\":[0]}\n{\"text\":\"\\\"><img src=x>\",\"v\":[0]}\n",
    );
    // Windows allows no angle brackets in a name.
    let (store, escaped) =
        if cfg!(windows) { ("&i", "of &amp;i") } else { ("<i>", "of &lt;i&gt;") };
    shell.ok(&format!("hrnn pack a.jsonl {store}"));
    shell.ok(&format!("hrnn report {store} -k 1 -o page.html"));
    shell.ok(&format!("hrnn report {store} -k 1 -o page.html"));
    let page = std::fs::read_to_string(shell.path("page.html")).unwrap();
    assert!(page.contains("&lt;script&gt;&amp;\\u{202e}") && page.contains(escaped));
    assert!(
        ["<script", "<img", "<link", "url(", "href"].iter().all(|markup| !page.contains(markup))
    );
}

#[test]
fn a_store_with_nothing_to_find_gets_a_page_without_nonsense() {
    let shell = Shell::new();
    for (values, groups) in [(vec![], 0), (vec![1.0], 0), (vec![1.0, 2.0], 0), (vec![1.0; 500], 1)]
    {
        shell.write("a.fbin", fbin(&values, 1));
        shell.ok("hrnn pack a.fbin store --force");
        let page = shell.ok("hrnn report store -k 3 -o -");
        assert!(!page.contains("NaN") && !page.contains(">inf"), "{page}");
        assert_eq!(
            ["hubs", "outliers", "duplicates"].map(|id| rows(&page, id).len()),
            [0, 0, groups]
        );
    }
    shell.fails("hrnn report store -k 0 -o page.html", 1, "k is 0");
    assert_eq!(shell.listing("."), ["a.fbin", "store"]);
}
