"""The commands `hrnn`, `hrnn-pack` and `hrnn-verify`, whose code is in the native module."""

import os
import signal
import sys
from typing import NoReturn

from . import _native


def _fill_standard_streams() -> None:
    """Opens the null device as any standard stream that is closed, as a Rust program does.

    Otherwise the next file to be opened would get that descriptor, and be printed into.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def _run(name: str) -> NoReturn:
    _fill_standard_streams()
    # Python's own handler would only take note of Ctrl-C, until the program had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.run_program(name, sys.argv[1:]))


def hrnn() -> NoReturn:
    _run("hrnn")


def pack() -> NoReturn:
    _run("hrnn-pack")


def verify() -> NoReturn:
    _run("hrnn-verify")
