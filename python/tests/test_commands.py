"""The commands that come with the package."""

import os
import signal
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pytest

import hrnn

SCRIPTS = Path(sysconfig.get_path("scripts"))


def run(program, *arguments, **options):
    command = [sys.executable, "-m", "hrnn"] if program == "-m" else [SCRIPTS / program]
    return subprocess.run([*command, *arguments], check=False, capture_output=True, **options)


def test_the_commands_make_and_answer_from_the_stores_that_the_package_does(
    vectors, queries, brute_force
):
    np.save("vectors", vectors)
    np.save("queries", queries[:1])
    assert run("hrnn-pack", "vectors.npy", "s").returncode == 0
    assert run("hrnn-verify", "s").returncode == 0 and len(hrnn.open("s")) == len(vectors)
    for program in ["hrnn", "-m"]:
        line = ["query", "s", "-", "-k", "30", "--exact", "--format", "csv"]
        rows = run(program, *line, input=Path("queries.npy").read_bytes()).stdout.splitlines()
        ids = [int(row.split(b",")[1]) for row in rows[1:]]
        assert ids and ids == brute_force(vectors, queries[:1], 30)[0]


@pytest.mark.parametrize("program", ["hrnn", "hrnn-pack", "hrnn-verify", "-m"])
def test_a_command_knows_its_name_and_its_exit_status(program):
    name = "hrnn" if program == "-m" else program
    assert run(program, "--version", text=True).stdout == f"{name} {hrnn.__version__}\n"
    wrong = run(program, "--no-such-flag", text=True)
    usage = "hrnn pack" if program == "hrnn-pack" else name
    assert wrong.returncode == 2 and f"Usage: {usage} [OPTIONS]" in wrong.stderr


def test_a_failure_is_one_line_and_a_path_may_be_any_bytes(vectors):
    failed = run("hrnn-verify", "none", text=True)
    assert failed.returncode == 1 and failed.stderr.startswith("error: ")
    assert failed.stderr.count("\n") == 1
    np.save("vectors", vectors)
    assert run("hrnn", "pack", "vectors.npy", b"caf\xe9").returncode == 0
    assert b"caf\xe9" in os.listdir(b".")


def test_only_verbose_shows_the_events(vectors):
    with hrnn.create("s", 12) as store:
        store.insert(vectors[:5])
    assert b"INFO" in run("hrnn", "compact", "s", "-v").stderr
    with hrnn.open("s", writable=True) as store:
        store.insert(vectors[5])
    assert b"INFO" not in run("hrnn", "compact", "s").stderr


def test_ctrl_c_ends_a_command_at_once_or_as_soon_as_it_has_cleared_up(many):
    np.save("many", many)
    pack = subprocess.Popen([SCRIPTS / "hrnn-pack", "many.npy", "s"], stderr=subprocess.PIPE)
    while pack.poll() is None and not Path("s/segment-000001.tmp").exists():
        time.sleep(0.01)
    pack.send_signal(signal.SIGINT)
    assert b"Traceback" not in pack.communicate()[1]
    assert pack.returncode == -signal.SIGINT and not Path("s").exists()

    os.mkfifo("pipe")
    pack = subprocess.Popen([SCRIPTS / "hrnn-pack", "pipe", "s"])
    with open("pipe", "wb"):
        pack.send_signal(signal.SIGINT)
        assert pack.wait(60) == -signal.SIGINT


def test_with_its_standard_streams_closed_a_process_prints_into_no_file(vectors):
    def close():
        os.closerange(0, 3)

    hrnn.pack("s", vectors[:20])
    np.save("more", vectors[20:23])
    assert run("hrnn", "insert", "s", "more.npy", "-v", preexec_fn=close).returncode == 0
    assert run("hrnn", "export", "s", "out.csv", "-vv", preexec_fn=close).returncode == 0
    assert len(Path("out.csv").read_text().splitlines()) == 1 + 23
    script = """if True:
        import contextlib, os, hrnn
        with hrnn.open("s", writable=True):
            for descriptor in range(3):
                with contextlib.suppress(OSError):
                    os.write(descriptor, b"printed")"""
    subprocess.run([sys.executable, "-c", script], check=True, preexec_fn=close)
    assert Path("s/lock").read_bytes() == b"" and len(hrnn.open("s")) == 23
