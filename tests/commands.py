"""What the tests of the command line share: a table of houses, and two ways to run a command."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
from click.testing import CliRunner

from celllts.cli import main

# Tests started in the background or under nohup ignore these two signals, and a command would inherit that.
AS_AT_A_TERMINAL = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
from celllts.cli import main
main(prog_name="celllts")
"""
PROGRAM = [sys.executable, "-c", AS_AT_A_TERMINAL]


def houses(n=200, seed=0):
    "price = 20 + 2 area + 0.3 plot + 15 (side is south), with errors of standard deviation 4."
    rng = np.random.default_rng(seed)
    area = rng.normal(120, 15, n).round()
    plot = (3 * area + rng.normal(0, 20, n)).round(1)
    side = np.where(rng.random(n) < 0.35, "south", "north")
    price = (20 + 2 * area + 0.3 * plot + 15 * (side == "south") + rng.normal(0, 4, n)).round(1)
    return pd.DataFrame(
        {"house": [f"h{k}" for k in range(n)], "area": area, "plot": plot, "side": side, "price": price}
    )


def run(*args, stdin=None, status=0):
    "Run a command in this process."
    result = CliRunner().invoke(main, list(map(str, args)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def refusal(*args, stdin=None, status=1):
    "The one line with which a command is refused."
    result = run(*args, stdin=stdin, status=status)
    (line,) = [line for line in result.stderr.splitlines() if not line.startswith("celllts: warning: ")]
    assert line.startswith("celllts: error: ") and result.stdout == ""
    return line


def start(*args):
    "Run a command in a process of its own, with pipes on all sides."
    pipe = subprocess.PIPE
    return subprocess.Popen([*PROGRAM, *map(str, args)], stdin=pipe, stdout=pipe, stderr=pipe)


def frame(text, **options):
    "CSV text as a table, with predictions read to the last bit."
    exact = {name: float for name in ("prediction", "lower", "upper")}
    return pd.read_csv(io.StringIO(text), converters=exact, **options)


def as_typed(text, **options):
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, **options)
