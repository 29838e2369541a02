"""Makes sets of shapes that the real ones lack, for kinds.py.

    synthetic.py DATA SET...

Each gets a directory in DATA, with 100,000 vectors in base.fbin and 2,000 more in query.fbin.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.random import Generator
from prepare import write_fbin

ROWS = 100_000
QUERIES = 2_000


def falling(count: int) -> np.ndarray:
    """Probabilities that fall with the rank, as those of words do."""
    weights = 1 / np.arange(1, count + 1)
    return np.asarray(weights / weights.sum())


def bags(random: Generator, count: int) -> np.ndarray:
    """Sparse: texts of 2 to 12 words from a vocabulary of 512."""
    rows, lengths = np.zeros((count, 512)), random.integers(2, 13, count)
    for place in range(12):
        words = random.choice(512, count, p=falling(512))
        rows[np.arange(count), words] += (place < lengths) * random.uniform(0.1, 1.1, count)
    return rows


def topics(random: Generator, count: int) -> np.ndarray:
    """Non-negative: shares of 100 topics, of which a few dominate."""
    return random.dirichlet(np.full(100, 0.05), count)


def clusters(random: Generator, count: int) -> np.ndarray:
    """500 clusters in 64 dimensions, of very different sizes and widths."""
    centres, widths = random.normal(size=(500, 64)), 10 ** random.uniform(-1.5, 0, (500, 1))
    own = random.choice(500, count, p=falling(500))
    return np.asarray(centres[own] + widths[own] * random.normal(size=(count, 64)))


def noise(random: Generator, count: int) -> np.ndarray:
    """No structure at all, in 32 dimensions."""
    return random.normal(size=(count, 32))


def bits(random: Generator, count: int) -> np.ndarray:
    """Zeros and ones, where distances tie: 96 noisy answers that follow from 8 hidden traits."""
    scores = random.normal(size=(count, 8)) @ random.normal(size=(8, 96))
    return np.asarray(scores + random.normal(size=(count, 96)) > 1, dtype=float)


def tails(random: Generator, count: int) -> np.ndarray:
    """Heavy-tailed values with far outliers, on 48 axes that get ever narrower."""
    return np.asarray(random.standard_t(3, (count, 48)) * np.sqrt(falling(48)))


def main() -> None:
    shapes = {shape.__name__: shape for shape in (bags, topics, clusters, noise, bits, tails)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="+", choices=shapes)
    given = parser.parse_args()
    for name in given.sets:
        rows, folder = shapes[name](np.random.default_rng(0), ROWS + QUERIES), given.data / name
        folder.mkdir(parents=True, exist_ok=True)
        write_fbin(folder / "base.fbin", rows[:ROWS])
        write_fbin(folder / "query.fbin", rows[ROWS:])


if __name__ == "__main__":
    main()
