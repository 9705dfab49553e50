"""`evencell emulate` in a process of its own, and the host commands run against it."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from gateware.cli import main

ROOT = Path(__file__).parents[2]
BALANCED, UNBALANCED = "12.6,12.6,12.6,12.6", "12.7,12.6,12.6,12.5"


@contextmanager
def emulator(voltages, *options):
    """The process, with the name of its `port`."""
    command = [sys.executable, "-m", "gateware", "emulate", "--voltages", voltages]
    with subprocess.Popen(
        [*command, *map(str, options)],
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            process.port = process.stdout.readline().strip()
            assert "/dev/" in process.port, process.port + process.stdout.read()
            yield process
        finally:
            process.terminate()


def evencell(capsys, command, port, *words, status=0):
    """The command's JSON."""
    code = main([command, *map(str, words), "--port", str(port), "--json"])
    output = capsys.readouterr()
    assert code == status, output.err
    return json.loads(output.out)


def refusal(capsys, command, port, *words, status=2):
    return " ".join(evencell(capsys, command, port, *words, status=status)["errors"])
