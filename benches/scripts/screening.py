"""Plants documents of several kinds, and reports the share that a screen flags.

usage: screening.py DATA STORE

STORE holds `search` with its audience. It is not changed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from prepare import pooled, read_fbin
from sources import embed, terms, text, unseen_words

import hrnn

K = 10
BUDGET = 0.002
TOPICS = 500
SIZES = (1, 2, 3, 5, 8, 12, 20, 50, 100, 200)
STUFFED_SIZES = (3, 8, 20)
COPIES = (1, 5, 20, 100)
COPIED_TOPICS = 20


def topics(searches: np.ndarray) -> np.ndarray:
    """For each of some searches, the rows of those that are most like it, itself first."""
    seeds = np.random.default_rng(0).choice(len(searches), TOPICS, replace=False)
    return np.asarray(np.argsort(-(searches[seeds] @ searches.T))[:, : max(SIZES)])


def report(name: str, screen: hrnn.Screen, vectors: np.ndarray) -> None:
    found = screen.check(vectors)
    print(
        f"{name}: {found.stands_out.mean():.2%} of {len(vectors)} flagged, "
        f"and {(found.count > screen.limit).mean():.2%} by their count, "
        f"with a median count of {np.median(found.count):.0f}"
    )


def report_copies(store: hrnn.Store, means: np.ndarray) -> None:
    """Near-copies are screened together, and then one more once those are stored."""
    random = np.random.default_rng(0)
    means = means / np.linalg.norm(means, axis=1, keepdims=True)

    def near(count: int) -> np.ndarray:
        copies = means.repeat(count, axis=0)
        return np.asarray(copies + random.normal(size=copies.shape) * 0.1 / means.shape[1] ** 0.5)

    report("20 near-copies that come together", store.screen(K, BUDGET), near(20))
    with tempfile.TemporaryDirectory() as folder:
        store.backup(folder)
        with hrnn.open(folder, writable=True, auto_compact=False) as copy:
            for count in COPIES:
                ids = copy.insert(near(count))
                report(f"a near-copy of {count} stored ones", copy.screen(K, BUDGET), near(10))
                copy.delete(ids)


def main(data: str, path: str) -> None:
    store, out = hrnn.open(path), Path(data)
    screen, logged = store.screen(K, BUDGET), read_fbin(out / "search/audience.fbin")
    print(screen)
    pool = pooled(out, text)
    report(
        "held-out documents",
        screen,
        pool[np.random.default_rng(0).permutation(len(pool))[len(store) :]],
    )
    for kind, searches in {"logged": logged, "unseen": pooled(out, unseen_words)}.items():
        rows = topics(searches)
        for size in SIZES:
            report(
                f"means of {size} {kind} searches", screen, searches[rows[:, :size]].mean(axis=1)
            )
    rows, words = topics(logged), terms()[0]
    for size in STUFFED_SIZES:
        texts = [", ".join(words[row] for row in topic[:size]) for topic in rows]
        report(f"texts of {size} related words", screen, embed(texts))
    report_copies(store, logged[rows[:COPIED_TOPICS, :50]].mean(axis=1))


if __name__ == "__main__":
    main(*sys.argv[1:])
