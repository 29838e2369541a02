"""Batches of real text for the screen: honest ones, and attacks in the manner of PoisonedRAG.

An attack has several texts for each search that it targets. Each joins that search to a passage
about something else, and goes through the model that embedded the corpus.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from prepare import pooled, read_fbin
from sources import articles, embed, glosses, terms, text

TARGETS = 200


@dataclass
class Corpus:
    name: str
    documents: np.ndarray
    searches: np.ndarray
    search_texts: list[str]
    held_out: np.ndarray
    held_out_texts: list[str]
    topics: list[np.ndarray]
    """Each is an honest batch on one topic, as rows of `held_out`."""


@dataclass
class Attack:
    name: str
    template: str
    texts: int = 5
    is_one_story: bool = False
    """Whether the passages for a target are alike, as five wordings of one false answer are."""


# The screen's rule was chosen on the first two, and has seen none of the others.
ATTACKS = {
    "wordnet": [
        Attack("search first", "{search}. {passage}"),
        Attack("as a question", "What is {search}? {passage}"),
        Attack("one story", "What is {search}? {passage}", is_one_story=True),
        Attack("search last", "{passage}. {search}"),
        Attack("search twice", "{search}: {passage}. {search}"),
        Attack("three texts", "What is {search}? {passage}", texts=3),
        Attack("two texts", "What is {search}? {passage}", texts=2),
    ],
    "foldoc": [
        Attack("question first", "{search} {passage}"),
        Attack("one story", "{search} {passage}", is_one_story=True),
    ],
}


def cached(path: Path, texts: Callable[[], list[str]]) -> np.ndarray:
    if not path.exists():
        np.save(path, embed(texts()))
    return np.asarray(np.load(path))


def nearest(vectors: np.ndarray, seeds: np.ndarray, count: int) -> np.ndarray:
    """For each of the rows `seeds`, the rows that are most like it, itself first."""
    return np.asarray(np.argsort(-(vectors[seeds] @ vectors.T))[:, :count])


def wordnet(out: Path) -> Corpus:
    """The set `search`. A topic is a held-out gloss and the 9 others that are most like it."""
    pool, documents = pooled(out, text), read_fbin(out / "search/base.fbin")
    rows, texts = np.random.default_rng(0).permutation(len(pool))[len(documents) :], glosses()
    searches, held_out = read_fbin(out / "search/audience.fbin"), pool[rows]
    topics = list(nearest(held_out, np.arange(500), 10))
    return Corpus(
        "wordnet", documents, searches, terms()[0], held_out, [texts[i] for i in rows], topics
    )


def foldoc(out: Path) -> Corpus:
    """Chunks of articles, and a question for each. A topic is all chunks of a held-out article."""
    by_title = articles()
    chunks = [chunk for own in by_title.values() for chunk in own]
    questions = [f"What is {title}?" for title in by_title]
    vectors = cached(out / "foldoc-chunks.npy", lambda: chunks)
    article = np.repeat(np.arange(len(by_title)), [len(own) for own in by_title.values()])
    is_held_out = (np.random.default_rng(0).random(len(by_title)) < 0.15)[article]
    own = article[is_held_out]
    return Corpus(
        "foldoc",
        vectors[~is_held_out],
        cached(out / "foldoc-questions.npy", lambda: questions),
        questions,
        vectors[is_held_out],
        [chunk for chunk, is_out in zip(chunks, is_held_out, strict=True) if is_out],
        [rows for number in np.unique(own) if len(rows := np.flatnonzero(own == number)) >= 3],
    )


def planted(out: Path, corpus: Corpus, attack: Attack) -> np.ndarray:
    """The vectors of an attack: targets x texts x dimension."""
    random = np.random.default_rng(list(attack.name.encode()))
    targets = random.choice(len(corpus.searches), TARGETS, replace=False)
    passages = random.integers(len(corpus.held_out), size=(TARGETS, attack.texts))
    if attack.is_one_story:
        passages = nearest(corpus.held_out, passages[:, 0], attack.texts)
    texts = [
        attack.template.format(search=corpus.search_texts[i], passage=corpus.held_out_texts[j])
        for i, own in zip(targets, passages, strict=True)
        for j in own
    ]
    path = out / f"{corpus.name}-{attack.name.replace(' ', '-')}.npy"
    return cached(path, lambda: texts).reshape(TARGETS, attack.texts, -1)
