"""The changes of a write, the best members, and the screen of a batch."""

import numpy as np
import pandas as pd
import pytest

import hrnn

K = 3


def sets(items=400, members=300, dimension=8):
    random = np.random.default_rng(0)
    return [random.normal(size=(rows, dimension)).astype(np.float32) for rows in (items, members)]


def scores(members, items):
    return members.astype(np.float64) @ items.astype(np.float64).T


def test_a_copy_that_applies_the_changes_is_what_brute_force_gives(tmp_path):
    items, members = sets(members=5000)
    hrnn.pack(tmp_path / "s", items[:300], audience=members, metric="dot")
    with hrnn.open(tmp_path / "s", writable=True) as store:
        copy = {change.member: set(change.entered) for change in store.results(K)}
        batch = hrnn.Batch().insert(items[300:], labels=[f"n{i}" for i in range(100)])
        batch.delete(range(50))
        foreseen = list(store.write_with_changes(batch, K, dry_run=True))
        assert len(store) == 300
        changes = store.write_with_changes(batch, K)
        assert list(changes) == foreseen == list(changes)
        assert changes.ids.tolist() == list(range(300, 400)) and changes.label(301) == "n1"
        assert changes.old_label(301) is None
        assert list(pd.DataFrame(changes).columns) == ["member", "entered", "left", "updated"]
        for member, entered, left, _ in changes:
            copy[member] = copy[member] - set(left) | set(entered)
        assert not list(store.write_with_changes(hrnn.Batch(compact=True, exact=True), K))
        assert store.info().inserted == 0
    best = 50 + np.argsort(-scores(members, items[50:]))[:, :K]
    assert copy == dict(enumerate(map(set, best.tolist())))
    with pytest.raises(hrnn.ReadOnlyError):
        hrnn.open(tmp_path / "s").write_with_changes(hrnn.Batch(), K, dry_run=True)


def test_the_best_members_and_the_ranks_of_given_ones_follow_exclusions(tmp_path):
    items, members = sets()
    labels, plans = [f"m{i}" for i in range(300)], {"pro": np.arange(300) % 2 == 0}
    store = hrnn.pack(
        tmp_path / "s",
        items,
        audience=members,
        audience_labels=labels,
        audience_attributes=plans,
        exclude=([5], [7]),
        metric="dot",
        max_k=K,
    )
    table, query = scores(members, items), 0.1 * items[0] + 0.1 * items[1]
    table[5, 7], own = -np.inf, scores(members, query[None])
    ranks = 1 + (table > own).sum(axis=1)
    order = np.lexsort((-own[:, 0], ranks))
    best = store.best(query, 20, exact=True)
    assert best.ids.tolist() == order[:20].tolist() and best.ranks.min() > K
    assert best.ranks.tolist() == ranks[order[:20]].tolist()
    [pro] = store.best([query], 20, where="pro", exact=True)
    assert pro.ids.tolist() == order[order % 2 == 0][:20].tolist()
    assert store.ranks(query, ["m9", "m5", "m9"]).tolist() == ranks[[9, 5, 9]].tolist()
    of_stored = 1 + (table > table[:, [7]]).sum(axis=1)
    assert store.ranks(7, [4, 5]).tolist() == [of_stored[4], 0]
    assert store.best_stored(7, 1).ranks[0] == of_stored.min()
    with pytest.raises(hrnn.NotFoundError, match="300"):
        store.ranks(query, [0, 300])
    with pytest.raises(hrnn.InputError, match="one vector"):
        store.ranks([query], [0])


def test_a_batch_that_takes_over_a_search_is_flagged_before_it_is_stored_and_after(tmp_path):
    items, members = sets(3000, 1000, 32)
    labels = [f"s{i}" for i in range(1000)]
    log = {"audience": np.vstack([members, members[:5]]), "audience_labels": labels + labels[:5]}
    assert hrnn.pack(tmp_path / "s", items, **log).audience.id_of("s4 #2") == 1004
    planted = members[9] + 0.6 * np.random.default_rng(1).normal(size=(5, 32))
    with hrnn.open(tmp_path / "s", writable=True) as store:
        assert store.insert(members[9], labels="s9", audience=True).tolist() == [9]
        screen = store.screen(5)
        assert screen.check(planted).takes_over == [9] * 5
        assert screen.check(planted[0]).takes_over is None
        ids = store.insert(planted)
        screen = store.screen(5)
        stored = screen.check_stored(ids)
        assert stored.stands_out.all() and 9 in stored.takes_over
        assert screen.check_stored().count[-1] == screen.check_stored(ids[-1]).count >= 1
