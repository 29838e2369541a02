"""The examples in the manual and in --help run, and the manual's links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILT = ROOT / "target/debug"
PAGES = [*ROOT.glob("README.md"), *ROOT.glob("*/README.md"), *ROOT.glob("docs/*.md")]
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
            run("rm", "-rf", "corpus.hrnn")
        run("bash", "-c", line.replace("~/", "").replace(" /backups/", " "))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """What the examples take a reader to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BUILT}{os.pathsep}{os.environ['PATH']}")
    vectors = np.random.default_rng(0).normal(size=(340, 8))
    for name, rows in {"embeddings": vectors[:300], "new": vectors[300:320]}.items():
        np.save(name, rows)
    np.save("held-out", vectors[320:])
    for folder in ["parts", ".config/fish/completions"]:
        Path(folder).mkdir(parents=True)
    table = {"doc_id": [17, 4096, *range(100, 438)], "embedding": list(vectors)}
    table["text"] = ["some text", *map(str, range(339))]
    pd.DataFrame(table).to_parquet("parts/0.parquet")
    run("hrnn", "pack", "parts", "corpus.hrnn")


@pytest.mark.parametrize("page", PAGES, ids=NAMES)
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
