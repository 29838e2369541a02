"""Measures what exclusions and filters cost, against the same store without them.

python searches.py DATA/games FOLDER dot owned
python searches.py DATA/search FOLDER cosine tenants ranges where selectivity [--times 10]

Stores are packed in FOLDER. Queries run as one batch on one thread, in turns with the plain store.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from prepare import read_fbin
from two_sets import blends

import hrnn

K = 10
TURNS = 7
TENANTS = 100
TAGS = 100
RANGES = 100
TOPICS = 50
SHARES = (0.0001, 0.001, 0.01, 0.1, 0.5, 1.0)

Table = dict[str, np.ndarray]


@dataclass
class Data:
    folder: Path
    items: np.ndarray
    members: np.ndarray
    queries: np.ndarray
    times: int
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))


@dataclass
class Case:
    arguments: dict[str, Any]
    """For `hrnn.pack`."""
    of_queries: Table | None = None
    kinds: dict[str, np.ndarray] = field(default_factory=dict)
    """The members whose recall is given apart."""


def owned(data: Data) -> Case:
    pairs = np.loadtxt(data.folder / "owned.csv", np.int64, delimiter=",", skiprows=1)
    firsts = np.arange(data.times) * (len(data.members) // data.times)
    members = (firsts[:, None] + pairs[:, 0]).ravel()
    return Case({"exclude": (members, np.tile(pairs[:, 1], data.times))})


def tenants(data: Data) -> Case:
    """The n-th tenant has 1 / n as much as the first."""
    shares = 1 / np.arange(1, TENANTS + 1)
    draw = partial(data.random.choice, TENANTS, p=shares / shares.sum())
    filters = [f"tenant = {tenant}" for tenant in np.array(draw(len(data.members)))]
    arguments = {"attributes": {"tenant": draw(len(data.items))}, "audience_filters": filters}
    return Case(arguments, {"tenant": np.array(draw(len(data.queries)))})


def ranges(data: Data) -> Case:
    """An item has three tags. A filter asks for one, and for 5% to 95% of the prices."""

    def table(rows: int) -> Table:
        tags = data.random.integers(TAGS, size=(rows, 3)).astype(str)
        return {"tags": tags, "price": data.random.uniform(0, 100, rows)}

    widths = data.random.uniform(5, 95, RANGES)
    lows = data.random.uniform(0, 100 - widths)
    texts = [
        f"list_contains(tags, '{tag}') AND price BETWEEN {low:.2f} AND {low + width:.2f}"
        for tag in range(TAGS)
        for low, width in zip(lows, widths, strict=True)
    ]
    filters = [texts[i] for i in data.random.integers(len(texts), size=len(data.members))]
    arguments = {"attributes": table(len(data.items)), "audience_filters": filters}
    return Case(arguments, table(len(data.queries)))


def luck_and_topic(data: Data, rows: np.ndarray) -> Table:
    """A topic is the nearest of some items, and luck has nothing to do with a vector."""
    topics = (rows @ data.items[:TOPICS].T).argmax(axis=1)
    return {"luck": data.random.permutation(len(rows)) / len(rows), "topic": topics}


def selectivity(data: Data) -> Case:
    """Queries pass the narrow filters far more often than items do, so that each has answers."""
    topics = luck_and_topic(data, data.members)["topic"]
    kinds = {f"a share of {share}": [f"luck < {share}"] * TOPICS for share in SHARES}
    kinds["its own topic"] = [f"topic = {topic}" for topic in range(TOPICS)]
    kinds["all but its own"] = [f"topic != {topic}" for topic in range(TOPICS)]
    kinds["another topic"] = [f"topic = {(topic + 1) % TOPICS}" for topic in range(TOPICS)]
    names = data.random.choice(list(kinds), len(data.members))
    filters = [kinds[name][topic] for name, topic in zip(names, topics, strict=True)]
    of_queries = luck_and_topic(data, data.queries)
    of_queries["luck"] *= data.random.choice(SHARES, len(data.queries))
    arguments = {"attributes": luck_and_topic(data, data.items), "audience_filters": filters}
    return Case(arguments, of_queries, {name: names == name for name in kinds})


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def report_pack(name: str, pack: Callable[[], hrnn.Store]) -> None:
    """It runs in a process of its own, so that the peak of memory is the pack's."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    size, took = pack().info().bytes, time.perf_counter() - start
    memory = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024
    print(f"{name}: a pack takes {took:.2f} s, {memory:.0f} MiB, and {size / 1e6:.0f} MB of disk")


def pairs(results: hrnn.Results) -> np.ndarray:
    queries = np.repeat(np.arange(len(results), dtype=np.uint64), np.diff(results.offsets))
    return np.asarray(queries << np.uint64(32) | results.answers.ids)


def report_queries(
    name: str, ask: Callable[..., Any], plain: Callable[[], Any], case: Case
) -> None:
    found, truth = pairs(ask()), pairs(ask(exact=True))
    times = np.array([[seconds(ask), seconds(plain)] for _ in range(TURNS)])
    micros, ratio = np.median(times[:, 0]) / len(ask()) * 1e6, np.median(times[:, 0] / times[:, 1])
    print(f"{name}: a query takes {micros:.0f} µs, {ratio:.2f} times the plain store's time")
    for kind, is_own in {"all": None, **case.kinds}.items():
        own, wanted = (x if is_own is None else x[is_own[x % 2**32]] for x in (found, truth))
        right = np.isin(own, wanted).sum()
        print(f"  {kind}: found {right} of {len(wanted)}, and {len(own) - right} false")


def main() -> None:
    cases = {case.__name__: case for case in (owned, tenants, ranges, selectivity)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("metric")
    parser.add_argument("cases", nargs="+", choices=[*cases, "where"])
    parser.add_argument("--times", type=int, default=1, help="blend this many times the audience")
    options = parser.parse_args()
    sets = [read_fbin(options.data / f"{name}.fbin") for name in ("base", "audience", "query")]
    if options.times > 1:
        sets[1] = blends(sets[1], options.times * len(sets[1]))
    data = Data(options.data, sets[0], sets[1], sets[2], options.times)

    def pack(name: str, arguments: dict[str, Any]) -> hrnn.Store:
        path = options.folder / name
        arguments = {"audience": data.members, "metric": options.metric, "force": True, **arguments}
        work = partial(hrnn.pack, path, data.items, **arguments)
        process = multiprocessing.get_context("fork").Process(target=report_pack, args=(name, work))
        process.start()
        process.join()
        return hrnn.open(path, threads=1)

    plain = pack("plain", {})
    for name in options.cases:
        if name != "where":
            case = cases[name](data)
            ask = partial(pack(name, case.arguments).query, data.queries, K)
            ask = partial(ask, attributes=case.of_queries)
            report_queries(name, ask, partial(plain.query, data.queries, K), case)
            continue
        tables = [luck_and_topic(data, rows) for rows in (data.items, data.members)]
        store = pack(name, {"attributes": tables[0], "audience_attributes": tables[1]})
        for method in ("query", "nearest"):
            for where in [*(f"luck < {share}" for share in SHARES), "topic = 0", "topic != 0"]:
                ask = partial(getattr(store, method), data.queries, K, where=where)
                unfiltered = partial(getattr(plain, method), data.queries, K)
                report_queries(f"{method} where {where}", ask, unfiltered, Case({}))


if __name__ == "__main__":
    main()
