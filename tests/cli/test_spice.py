import json
import subprocess
from pathlib import Path

import pytest

from gateware.cli import main
from sim.spice import engine

CORNER = ["spice", "paper-prototype", "--voltages", "14.4,12.35,12.35,10.5"]


def test_a_steady_run_leaves_plots_and_a_netlist_that_runs(capsys, tmp_path):
    folder = tmp_path / "mes études"
    assert main([*CORNER, "-o", str(folder), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert [leg["zvs"] for leg in data["legs"]] == [True, True, True, False]
    for leg in data["legs"]:
        assert leg["model_current_a"] == pytest.approx(leg["current_a"], rel=0.03)
    assert [Path(plot).name for plot in data["plots"]] == ["waveforms.png", "transitions.png"]
    assert all(Path(plot).read_bytes().startswith(b"\x89PNG") for plot in data["plots"])
    command = Path(data["netlist"]).read_text().splitlines()[1].split(": ")[1].split()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    vectors = engine.read_raw((folder / "equalizer.raw").read_bytes())
    assert abs(vectors["i(lleg0)"]).max() == pytest.approx(data["peak_current_a"], rel=1e-3)


def test_a_cold_start(capsys, tmp_path):
    design = tmp_path / "pair.toml"
    design.write_text('[pack]\ncells = 2\n[power_stage]\nsoft_start = "1 ms"\n')
    words = ["spice", str(design), "--voltages", "12.6,12.4", "--start", "cold"]
    assert main([*words, "-o", str(tmp_path)]) == 0
    assert "The cold start peaks at" in capsys.readouterr().out
    assert (tmp_path / "start.png").exists()


def test_without_ngspice_there_is_a_message_and_a_netlist_but_no_old_plot(
    capsys, tmp_path, monkeypatch
):
    which = engine.shutil.which
    monkeypatch.setattr(
        engine.shutil, "which", lambda name, **k: None if "ngspice" in name else which(name, **k)
    )
    (tmp_path / "waveforms.png").write_bytes(b"old")
    assert main([*CORNER, "-o", str(tmp_path)]) == 1
    assert "apt install ngspice" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["equalizer.cir", "gates.txt"]


def test_a_level_pack_is_bad_input_and_writes_nothing(capsys, tmp_path):
    assert main(["spice", "--voltages", "12.5,12.5,12.5,12.5", "-o", str(tmp_path / "out")]) == 2
    assert "every leg is idle" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
