import csv
import os
import signal
import subprocess
import sys

import pytest

from gateware.cli import main
from tests.host.virtual import ROOT, emulator, evencell, refusal

VOLTS = [12.61, 12.6, 12.59, 12.6]


@pytest.fixture(scope="module")
def port():
    with emulator(",".join(map(str, VOLTS))) as process:
        yield process.port


def test_json(port, capsys):
    result = evencell(capsys, "monitor", port, "--count", 2, "--interval", "10 ms")
    assert [cell["voltage_v"] for cell in result["cells"]] == pytest.approx(VOLTS, abs=0.004)
    assert (result["stale"], result["fault"], result["store"]) == (False, None, "blank")
    assert (result["alarms"], result["policy"]) == (["design_values"], "rested")
    assert [sample["time"] < result["time"] for sample in result["earlier"]] == [True]


def test_the_log_grows_across_runs_and_survives_a_cut_row(port, tmp_path, capsys):
    path = tmp_path / "new é" / "log.csv"
    assert main(["monitor", "--port", port, "--once", "--csv", str(path)]) == 0
    assert "From mean" in capsys.readouterr().out
    path.write_bytes(path.read_bytes()[:-4])
    evencell(capsys, "monitor", port, "--csv", path)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [float(row["cell2_voltage_v"]) for row in rows] == pytest.approx([12.59] * 2, abs=0.004)
    assert (rows[1]["stale"], rows[1]["cell3_charge_s"]) == ("0", "0")


def test_another_file_is_not_logged_into(port, tmp_path, capsys):
    (path := tmp_path / "mine.csv").write_text("a,b\n")
    assert "not a log" in refusal(capsys, "monitor", port, "--csv", path)
    assert path.read_text() == "a,b\n"


@pytest.mark.parametrize("words", [("--count", 0), ("--interval", "0 s"), ("--interval", "1")])
def test_bad_options(words, capsys):
    assert words[0] in refusal(capsys, "monitor", "unopened", *words)


def test_the_live_view_marks_stale_data_reconnects_and_ends_on_ctrl_c(tmp_path):
    link, log = tmp_path / "port", tmp_path / "log.csv"
    screen, terminal = os.openpty()

    def watch_for(text):
        seen = b""
        while text not in seen:
            seen += os.read(screen, 4096)
        return seen

    words = ["monitor", "--port", link, "--interval", "100 ms", "--csv", log]
    with emulator("12.6,12.6,12.6,12.6") as first, emulator("12.2,12.2,12.2,12.2") as second:
        link.symlink_to(first.port)
        with subprocess.Popen(
            [sys.executable, "-m", "gateware", *words],
            cwd=ROOT,
            stdout=terminal,
            env=os.environ | {"TERM": "xterm"},
        ) as monitor:
            try:
                os.close(terminal)
                watch_for(b"12.60")
                link.unlink()
                first.terminate()
                assert b"\x1b[" in watch_for(b"STALE: no answer")
                link.symlink_to(second.port)
                watch_for(b"12.20")
                monitor.send_signal(signal.SIGTERM)
                assert monitor.wait(30) == 0
            finally:
                monitor.kill()
                os.close(screen)
    rows = list(csv.DictReader(log.read_text().splitlines()))
    assert {(row["connected"], row["stale"], bool(row["cell0_voltage_v"])) for row in rows} == {
        ("1", "0", True),
        ("0", "1", False),
    }
    assert float(rows[-1]["cell0_voltage_v"]) == pytest.approx(12.2, abs=0.004)
