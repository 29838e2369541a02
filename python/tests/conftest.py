from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.spatial.distance import cdist


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def cluster():
    import ray

    assert (Path.home() / "ray_bootstrap_config.yaml").exists(), "run pytest in a whole checkout"
    ray.init("local", num_cpus=2, include_dashboard=False, object_store_memory=200_000_000)
    yield
    ray.shutdown()


@pytest.fixture
def source(tmp_path, vectors):
    """A Parquet file of 100 vectors."""
    pq.write_table(pa.table({"embedding": list(vectors[:100])}), tmp_path / "source.parquet")
    return tmp_path / "source.parquet"


@pytest.fixture(scope="session")
def vectors():
    return np.random.default_rng(1).normal(size=(1000, 12)).astype("f4")


@pytest.fixture(scope="session")
def queries():
    return np.random.default_rng(2).normal(size=(60, 12)).astype("f4")


@pytest.fixture(scope="session")
def many():
    """Enough that a build takes many seconds."""
    return np.random.default_rng(3).normal(size=(150_000, 32)).astype("f4")


@pytest.fixture(scope="session")
def brute_force():
    def answers(vectors, queries, k, metric="euclidean"):
        """For each query, the rows that answer it, nearest first."""
        between = np.sort(cdist(vectors, vectors, metric))
        radii = between[:, k] if k < len(vectors) else np.full(len(vectors), np.inf)
        return [
            [row for row in distances.argsort(kind="stable") if distances[row] <= radii[row]]
            for distances in cdist(queries, vectors, metric)
        ]

    return answers
