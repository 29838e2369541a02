"""Measures recall on kinds of query that are unlike the stored vectors.

    kinds.py SET STORE [-k N...] [--recall R...] [--count N] [--also FILE.npy...]

STORE was packed from SET, a directory from prepare.py or synthetic.py. Each kind is made from the set's queries, which are not
stored, and each further file is one more. The truth is a scan. It prints the recall of the set's own queries, and
then that of the worst kind. The least of many small samples is too low by chance, so that kind is measured again, on
a new and larger sample.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from prepare import KS, read_fbin

import hrnn

# A kind counts if so many of its queries have an answer.
LEAST_ANSWERED = 30
# A query near the middle of a set can have most of it as answers. Such a kind stops after this many.
ENOUGH_ANSWERS = 300_000
BATCH = 100
# The second sample of the worst kind is this many times as large.
SECOND_SAMPLE = 8

Search = Callable[..., hrnn.Results]
Sets = dict[str, np.ndarray]
Kinds = Iterator[tuple[str, np.ndarray]]


def pure_kinds(some: Callable[[], np.ndarray], middle: np.ndarray) -> Kinds:
    """Queries that are purer or more extreme than any stored vector, and as long as `some` are."""

    def as_long(changed: np.ndarray, rows: np.ndarray) -> np.ndarray:
        lengths = [np.linalg.norm(own, axis=1, keepdims=True) for own in (rows, changed)]
        return np.asarray(changed * lengths[0] / lengths[1])

    for axes in sorted({1, 2, len(middle) // 8 + 1, len(middle) // 2}):
        rows = some()
        least = np.sort(np.abs(rows))[:, [-axes]]
        yield f"the {axes} largest axes alone", as_long(rows * (np.abs(rows) >= least), rows)
    for power in (0, 0.5, 2):
        rows = some()
        yield f"values to the power {power}", as_long(np.sign(rows) * np.abs(rows) ** power, rows)
    yield "twice as far from the middle", 2 * some() - middle
    yield "mirrored in the middle", 2 * middle - some()


def kinds(queries: np.ndarray, count: int) -> Kinds:
    random = np.random.default_rng(count)
    middle, spread = queries.mean(0), queries.std(0)

    def some() -> np.ndarray:
        return random.choice(queries, count)

    def noise() -> np.ndarray:
        return np.asarray(random.normal(size=(count, len(middle))) * spread)

    for size in (2, 3, 8, 32, 128):
        yield f"means of {size}", np.mean([some() for _ in range(size)], axis=0)
    nearest = np.argsort((queries**2).sum(1) / 2 - some() @ queries.T)
    for size in (2, 8, 32):
        yield f"means of {size} neighbours", queries[nearest[:, :size]].mean(1)
    for factor in (0.25, 0.5, 0.75, 1.25, 1.5):
        yield f"{factor} times as far from the middle", middle + factor * (some() - middle)
    for factor in (0.5, 0.8, 1.2):
        yield f"{factor} times as long", factor * some()
    for share in (0.25, 0.5, 1):
        yield f"analogies of weight {share}", some() + share * (some() - some())
    for share in (0.1, 0.3, 0.6):
        yield f"noise of {share} deviations", some() + share * noise()
    for share in (0.1, 0.3, 0.5):
        yield f"{share} of the axes zeroed", some() * (random.random((count, len(middle))) > share)
    yield from pure_kinds(some, middle)
    yield "drawn at random", middle + noise()
    yield "drawn at random near the middle", middle + 0.3 * noise()


def score(search: Search, queries: np.ndarray, targets: list[float]) -> tuple[np.ndarray, int]:
    """The recall of each answered query at each target, and the answers that the scan did not give."""
    recalls, true_answers, false_answers = [], 0, 0
    for start in range(0, len(queries), BATCH):
        batch = queries[start : start + BATCH]
        results = [search(batch, recall=target) for target in (1, *targets)]
        for truth, *found in zip(*results, strict=True):
            hits = np.array([np.isin(result.ids, truth.ids).sum() for result in found])
            true_answers += len(truth.ids)
            false_answers += sum(len(result.ids) for result in found) - hits.sum()
            if len(truth.ids):
                recalls.append(hits / len(truth.ids))
        if true_answers >= ENOUGH_ANSWERS:
            break
    return np.array(recalls), false_answers


def report(search: Search, sets: Sets, larger: Sets, targets: list[float], title: str) -> int:
    """The first of `sets` is the set's own queries. Returns the answers that the scan did not give."""
    recalls: dict[str, np.ndarray] = {}
    false_answers = 0
    for name, queries in sets.items():
        shares, false = score(search, queries, targets)
        false_answers += false
        if len(shares) >= LEAST_ANSWERED:
            recalls[name] = shares.mean(0)
    own_queries, *others = recalls
    for place, target in enumerate(targets):
        _, worst = min((recalls[name][place], name) for name in others)
        again, _ = score(search, larger[worst], [target])
        figures = f"{recalls[own_queries][place]:.4f}; {again.mean():.4f}"
        sample = f"{len(again)} answered queries; {len(others)} kinds"
        print(f"{title}, asked for {target}: {figures} ({worst}; {sample})")
    return false_answers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("store", type=Path)
    parser.add_argument("-k", type=int, nargs="+", default=KS)
    parser.add_argument("--recall", type=float, nargs="+", default=[0.9, 0.99, 0.999])
    parser.add_argument("--count", type=int, default=400, help="the queries of each kind")
    parser.add_argument("--also", type=Path, nargs="+", default=[])
    given = parser.parse_args()
    store, queries = hrnn.open(given.store), read_fbin(given.data / "query.fbin")
    others = {path.stem: np.load(path) for path in given.also}

    def sample(count: int) -> Sets:
        sets = {"its own": queries, **dict(kinds(queries, count)), **others}
        # Cosine refuses a zero vector, which masking can make of a sparse one.
        return {name: rows[rows.any(1)] for name, rows in sets.items()}

    sets, larger = sample(given.count), sample(SECOND_SAMPLE * given.count)
    for k in given.k:
        false_answers = report(partial(store.query, k=k), sets, larger, given.recall, f"k = {k}")
        print(f"k = {k}: {false_answers} answers that the scan did not give", flush=True)
    report(partial(store.nearest, k=10), sets, larger, [0.99], "the 10 nearest")


if __name__ == "__main__":
    main()
