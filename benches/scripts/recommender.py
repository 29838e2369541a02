"""Trains a recommender with `implicit`, and holds audiences to what its own `recommend` gives.

python recommender.py DATA/games/owned.csv STORE
"""

import argparse
from pathlib import Path

import numpy as np
from implicit.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix

import hrnn

K = 10
CANDIDATES = 20

Pairs = set[tuple[int, int]]


def report(name: str, found: Pairs, truth: Pairs) -> None:
    print(
        f"{name}: {len(found & truth)} of the {len(truth)} pairs, and {len(found - truth)} others"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("owned", type=Path)
    parser.add_argument("store", type=Path)
    options = parser.parse_args()
    pairs = np.loadtxt(options.owned, np.int32, delimiter=",", skiprows=1)
    owned = csr_matrix((np.ones(len(pairs), np.float32), (pairs[:, 0], pairs[:, 1])))
    model = AlternatingLeastSquares(factors=64, alpha=20, random_state=0)
    model.fit(owned, show_progress=False)
    users = np.flatnonzero(np.diff(owned.indptr))

    def recommended(left_out: np.ndarray) -> Pairs:
        tops = model.recommend(users, owned[users], N=K, filter_items=left_out)[0].tolist()
        return {
            (user, item) for user, top in zip(users.tolist(), tops, strict=True) for item in top
        }

    # Some items are kept out of the store, and then asked about as new ones that nobody owns.
    factors, owners = model.item_factors, np.diff(owned.tocsc().indptr)
    new = np.random.default_rng(0).choice(np.flatnonzero(owners >= 20), CANDIDATES, replace=False)
    is_stored = ~np.isin(np.arange(len(factors)), new)
    owned = csr_matrix(owned.multiply(is_stored))
    owned.eliminate_zeros()
    of_stored = recommended(new)
    of_new = {pair for c in new for pair in recommended(new[new != c]) if pair[1] == c}
    for name, exclude in (("with exclusions", owned[:, is_stored]), ("without", None)):
        store = hrnn.pack(
            options.store,
            factors[is_stored],
            np.flatnonzero(is_stored),
            audience=model.user_factors,
            exclude=exclude,
            metric="dot",
            force=True,
        )
        results = [(item, store.query_stored(item, K)) for item in store.ids().tolist()]
        found = {(user, item) for item, result in results for user in result.ids.tolist()}
        report(f"{name}, stored items", found, of_stored)
        for exact in (False, True):
            results = list(
                zip(new.tolist(), store.query(factors[new], K, exact=exact), strict=True)
            )
            found = {(user, item) for item, result in results for user in result.ids.tolist()}
            report(f"{name}, new items, {exact=}", found, of_new)


if __name__ == "__main__":
    main()
