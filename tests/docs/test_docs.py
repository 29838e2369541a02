"""The examples in the manual and in --help run, and the manual's links lead somewhere."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix, save_npz

ROOT = Path(__file__).resolve().parents[2]
BUILT = ROOT / "target/debug"
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("*/README.md"), *ROOT.glob("docs/*.md")]
GUIDES = [ROOT / f"docs/{name}.md" for name in ["audience", "screening", "searches", "alerts"]]
NAMES = [str(page.relative_to(ROOT)) for page in PAGES]


def run(*command):
    ran = subprocess.run(command, check=False, capture_output=True, text=True)
    assert ran.returncode == 0, f"{command}: {ran.stderr}"
    return ran.stdout


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_shell(lines):
    """A line with a placeholder in capitals needs the benchmark data."""
    lines = [line for line in lines if re.search(r"(^|\()hrnn ", line)]
    for line in (line for line in lines if not re.search(r"\b[A-Z]{3,}\b", line)):
        if line.startswith("hrnn pack"):
            run("rm", "-rf", *re.findall(r"\w+\.hrnn", line))
        # A screen that flags something has worked.
        line += " || [ $? -eq 3 ]" * line.startswith("hrnn screen")
        run("bash", "-c", line.replace("~/", "").replace(" /backups/", " "))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """What the examples take a reader to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BUILT}{os.pathsep}{os.environ['PATH']}")
    random = np.random.default_rng(0)
    vectors = random.normal(size=(840, 8))
    for name, rows in {"embeddings": vectors[:800], "new": vectors[800:820]}.items():
        np.save(name, rows)
    np.save("held-out", vectors[820:])
    for name in ["items", "users", "documents", "searches"]:
        np.save(name, random.normal(size=(600, 8)))
    for folder in ["parts", ".config/fish/completions"]:
        Path(folder).mkdir(parents=True)
    table = {"doc_id": [17, 4096, *range(100, 938)], "embedding": list(vectors)}
    table["text"] = ["some text", *(f"doc-{number}" for number in [*range(838), 4096])]
    Path("changed.jsonl").write_text(json.dumps({"id": "doc-17", "embedding": list(vectors[1])}))
    pd.DataFrame(table).to_parquet("parts/0.parquet")
    run("hrnn", "pack", "parts", "corpus.hrnn")


def follow(guide):
    """Runs every block of a guide whole, and in order. One of text is the output of the last."""
    output = None
    for language, code in re.findall(
        r"^```(\w+)\n(.*?)^```", guide.read_text(), re.DOTALL | re.MULTILINE
    ):
        if language == "text":
            assert output == code
        else:
            output = run(*{"sh": ["bash", "-e"], "python": [sys.executable]}[language], "-c", code)


def test_the_guide_to_an_audience_names_the_users_that_brute_force_does():
    items, users, candidates = np.random.default_rng(1).normal(size=(3, 500, 8)).astype("f4")
    files = {"item_factors": items, "user_factors": users, "candidates": 2 * candidates[:5]}
    for name, rows in {**files, "new_users": candidates[5:]}.items():
        np.save(name, rows)
    for kind in ["item", "user"]:
        Path(f"{kind}s.txt").write_text("".join(f"{kind}-{row}\n" for row in range(500)))
    scores = users @ items.T
    owned = scores > np.random.default_rng(2).uniform(5, 12, scores.shape)
    save_npz("user_items.npz", csr_matrix(owned, dtype="f4"))
    pairs = "".join(f"user-{user},item-{item}\n" for user, item in np.argwhere(owned))
    Path("owned.csv").write_text("member,item\n" + pairs)
    Path("bought.csv").write_text("member,item\nuser-3,item-4\n")
    follow(GUIDES[0])
    third_best = np.sort(np.where(owned, -np.inf, scores))[:, -3]
    rows = np.flatnonzero(users @ (2 * candidates[0]) >= third_best)
    assert len(rows) > 5
    assert sorted(map(int, Path("tell.txt").read_text().split())) == list(rows)
    ranks = 1 + (~owned & (scores > users @ (2 * candidates[:1].T))).sum(axis=1)
    best = pd.read_csv("best.csv").query("query == 0")
    assert list(best["rank"]) == list(ranks[best.id]) == sorted(ranks)[:100]


def test_the_guide_to_screening_holds_back_a_planted_document():
    random = np.random.default_rng(2)
    rows = random.normal(size=(4030, 32)) + random.normal(size=(10, 32))[np.arange(4030) % 10]
    rows[-1] = rows[2000:4000:10].mean(axis=0)
    table = pd.DataFrame({"id": range(4030), "text": [f"text {row}" for row in range(4030)]})
    table["embedding"] = list(rows)
    table[:2000].to_parquet("documents.parquet", index=False)
    table[2000:4000].drop(columns="id").to_parquet("searches.parquet", index=False)
    table[4000:].to_parquet("incoming.parquet", index=False)
    follow(GUIDES[1])
    assert list(pd.read_parquet("held.parquet").id) == [4029]
    assert json.loads(run("hrnn", "info", "search.hrnn", "--json"))["vectors"] == 2029


def test_the_guide_to_saved_searches_prints_what_it_shows():
    follow(GUIDES[2])
    assert run("hrnn", "export", "alerts.hrnn", "-").splitlines()[1:] == ["4,a,acme,5.0,2.0"]


def test_the_guide_to_alerts_prints_what_it_shows():
    follow(GUIDES[3])
    assert not Path("outbox").exists()


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_the_outbox_of_the_guide_loses_no_alert_wherever_the_program_dies(steps):
    first, _, outbox, *_ = blocks(GUIDES[3], "sh")
    run("bash", "-ec", first)
    run("bash", "-ec", "\n".join(outbox.splitlines()[: steps - 4]))
    assert json.loads(run("bash", "-ec", outbox).splitlines()[0])["entered"] == [6]
    assert run("hrnn", "export", "watch.hrnn", "-").splitlines()[-1] == "6,1.5"


@pytest.mark.parametrize(
    "page", sorted(set(PAGES) - set(GUIDES)), ids=lambda page: str(page.relative_to(ROOT))
)
def test_the_examples_of_a_page_run(page):
    if scripts := blocks(page, "python"):
        run("rm", "-r", "corpus.hrnn")
        run(sys.executable, "-c", "\n".join(scripts))
    run_shell("".join(blocks(page, "sh")).splitlines())
    for program in blocks(page, "rust"):
        Path("main.rs").write_text(program)
        library = max(BUILT.glob("deps/libhrnn-*.rlib"), key=lambda path: path.stat().st_mtime)
        run("rustc", "--edition=2024", f"-L{BUILT}/deps", f"--extern=hrnn={library}", "main.rs")
        assert run("./main") == "id 3 at distance 15\n"


def test_the_examples_in_the_help_run():
    commands = re.findall(r"^  ([a-z]+)  ", run("hrnn", "--help"), re.MULTILINE)
    assert len(commands) > 10
    pd.DataFrame({"id": range(600), "price": range(600)}).to_csv("prices.csv", index=False)
    Path("bought.csv").write_text("member,item\n3,4\n")
    attributes = ["--attributes", "price", "--attributes-from", "prices.csv"]
    run("hrnn", "pack", "items.npy", "shop.hrnn", "--audience", "users.npy", *attributes)
    # The examples of pack replace the store, so they come last.
    for command in sorted(set(commands) - {"help"}, key=lambda name: (name in "delete pack", name)):
        examples = run("hrnn", command, "--help").split("Example")[1].splitlines()
        run_shell(line.strip() for line in examples)


def test_the_rust_examples_do_what_they_say():
    assert "after a restart, the item reaches the users [" in run(BUILT / "examples/service")
    screened = run(BUILT / "examples/screen")
    assert "inserted an honest page" in screened and "held back a stuffed page" in screened


@pytest.mark.parametrize("page", PAGES, ids=NAMES)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"\W+", "-", heading.lower()) for heading in headings]
