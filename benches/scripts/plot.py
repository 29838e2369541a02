"""Plot recall against queries a second, from the output of `hrnn bench --json`.

    python plot.py docs/recall.svg fashion-k1.json fashion-k10.json text-k1.json ...

A file's name, up to its last hyphen, names its panel.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator, StrMethodFormatter

RECALLS = (0.9, 0.97, 0.99, 0.997, 0.999)
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")

# The axis shows misses on a log scale, so it must stop short of none.
LEAST_MISS = 2e-4

Figures = dict[str, Any]


def points(rows: list[Figures]) -> tuple[list[float], list[float]]:
    misses = [max(1 - row["recall"], LEAST_MISS) for row in rows]
    return misses, [row["queries_per_second"] for row in rows]


def draw(axes: Axes, run: Figures, colour: str) -> None:
    targets = [row for row in run["settings"] if row["target"] is not None]
    by_hand = [row for row in run["settings"] if row["target"] is None]
    scans, searches = run["baselines"][:1], run["baselines"][1:]
    axes.plot(*points(targets), "o-", color=colour, markersize=4)
    axes.plot(*points(by_hand), ".", color=colour, alpha=0.4)
    axes.plot(*points(searches), "x", color=colour)
    axes.plot(*points(scans), "s", color=colour, fillstyle="none")


def dress(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="recall", xscale="log", yscale="log", xlim=(0.2, LEAST_MISS / 1.3))
    axes.set_xticks([1 - recall for recall in RECALLS], [str(recall) for recall in RECALLS])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)


def legend(colours: dict[int, str]) -> list[Line2D]:
    lines = [Line2D([], [], color=colour, label=f"k = {k}") for k, colour in colours.items()]
    marks = {"o": "recall targets", ".": "set by hand", "x": "HNSW-SFT", "s": "full scan"}
    return lines + [
        Line2D([], [], color="grey", linestyle="", marker=mark, label=label)
        for mark, label in marks.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("picture", type=Path)
    parser.add_argument("runs", type=Path, nargs="+")
    arguments = parser.parse_args()
    panels: dict[str, list[Figures]] = {}
    for path in arguments.runs:
        name = path.stem.rpartition("-")[0] or path.stem
        panels.setdefault(name, []).append(json.loads(path.read_text()))
    ks = sorted({run["k"] for runs in panels.values() for run in runs})
    colours = {k: COLOURS[i % len(COLOURS)] for i, k in enumerate(ks)}
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9})
    figure, grid = plt.subplots(
        1, len(panels), figsize=(10, 4), sharey=True, squeeze=False, layout="constrained"
    )
    for axes, (name, runs) in zip(grid[0], panels.items(), strict=True):
        for run in runs:
            draw(axes, run, colours[run["k"]])
        dress(axes, name)
    grid[0][0].set_ylabel("queries a second, one thread")
    handles = legend(colours)
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.savefig(arguments.picture, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
