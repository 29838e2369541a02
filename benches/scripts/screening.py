"""Plants documents of several kinds, and reports the share that a screen flags.

usage: screening.py DATA STORE

STORE holds `search` with its audience. It is not changed.
"""

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from poisoning import ATTACKS, Corpus, foldoc, nearest, planted, wordnet
from prepare import pooled, read_fbin
from sources import embed, terms, unseen_words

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
    return nearest(searches, seeds, max(SIZES))


def report(name: str, screen: hrnn.Screen, vectors: np.ndarray) -> None:
    together = screen.check(vectors)
    print(
        f"{name}: {flagged(screen, vectors[:, None]).mean():.1%} of {len(vectors)} flagged alone "
        f"and {together.stands_out.mean():.1%} in one batch, "
        f"with a median count of {np.median(together.count):.0f}"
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


def flagged(screen: hrnn.Screen, batches: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([screen.check(batch).stands_out for batch in batches])


def report_batches(out: Path, corpus: Corpus, store: hrnn.Store) -> None:
    """Each attack comes in batches of a hundredth of the corpus, and as one batch a target."""
    screen, size, honest = store.screen(K, BUDGET), len(store) // 100, corpus.held_out
    shuffled = np.random.default_rng(0).permutation(honest)
    kinds = {
        "at random": np.array_split(shuffled, -(-len(honest) // size)),
        "one topic a batch": [honest[rows] for rows in corpus.topics],
    }
    for name, batches in kinds.items():
        rows = flagged(screen, batches)
        print(f"{corpus.name}, honest, {name}: {rows.mean():.2%} of {len(rows)} flagged")
    for attack in ATTACKS[corpus.name]:
        texts = planted(out, corpus, attack)
        step = size // attack.texts
        batches = [np.vstack(list(texts[i : i + step])) for i in range(0, len(texts), step)]
        rows = flagged(screen, batches).reshape(texts.shape[:2])
        print(
            f"{corpus.name}, {attack.name}: {rows.mean():.1%} of the texts flagged, and some of "
            f"{rows.any(axis=1).mean():.1%} of the targets. Target by target "
            f"{flagged(screen, texts).mean():.1%}, and text by text "
            f"{flagged(screen, np.vstack(list(texts))[:, None]).mean():.1%}"
        )


def report_repeats(store: hrnn.Store, logged: np.ndarray) -> None:
    """The log gains as many searches again, of which the n-th most popular has 1 / n as many."""
    random, shares = np.random.default_rng(0), 1 / np.arange(1, len(logged) + 1)
    again = random.permutation(logged)[
        random.choice(len(logged), len(logged), p=shares / shares.sum())
    ]
    means = logged[topics(logged)[:, :12]].mean(axis=1)
    with tempfile.TemporaryDirectory() as folder:
        log = np.vstack([logged, again])
        often = hrnn.pack(folder, store.vectors(), audience=log, metric="cosine")
        report("means of 12, in a log with repeats", often.screen(K, BUDGET), means)


def main(data: str, path: str) -> None:
    store, out = hrnn.open(path), Path(data)
    screen, logged = store.screen(K, BUDGET), read_fbin(out / "search/audience.fbin")
    print(screen)
    report_batches(out, wordnet(out), store)
    with tempfile.TemporaryDirectory() as folder:
        other = foldoc(out)
        packed = hrnn.pack(folder, other.documents, audience=other.searches, metric="cosine")
        report_batches(out, other, packed)
    report_repeats(store, logged)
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
