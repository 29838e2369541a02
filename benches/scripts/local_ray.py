"""Keeps the Ray that the tests and the benchmarks start from reaching beyond loopback."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def isolate() -> None:
    """Gives this process and its children a home of their own. Call it before importing Ray.

    Even with usage statistics off, Ray asks the metadata addresses of three clouds where it runs,
    unless the home directory has the settings of a cluster.
    """
    for name, folder in {"CARGO_HOME": ".cargo", "RUSTUP_HOME": ".rustup"}.items():
        os.environ.setdefault(name, str(Path.home() / folder))
    os.environ.setdefault("PYTHONUSERBASE", str(Path.home() / ".local"))
    home, owner = Path(tempfile.mkdtemp(prefix="hrnn-home-")), os.getpid()
    atexit.register(lambda: shutil.rmtree(home) if os.getpid() == owner else None)
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    os.environ["HOME"] = str(home)
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    # On every system, this makes Ray use the loopback address, and not look up a route out.
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    os.environ["RAY_ADDRESS"] = "local"
