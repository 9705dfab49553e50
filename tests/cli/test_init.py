import json
from pathlib import Path

import pytest

from gateware.cli import main
from gateware.design import load


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_it_writes_the_default_design():
    assert main(["init"]) == 0
    assert load("design.toml") == load("default")


def test_it_writes_a_preset_anywhere(capsys):
    target = Path("mes essais", "été.toml")
    assert main(["init", "NMC-12", "-o", str(target), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"design": str(target), "preset": "nmc-12"}
    assert load(target).pack.cells == 12


def test_it_overwrites_nothing_unasked(capsys):
    Path("design.toml").write_text("mine")
    assert main(["init"]) == 2
    assert "--force" in capsys.readouterr().err
    assert Path("design.toml").read_text() == "mine"
    assert main(["init", "--force"]) == 0
    assert load("design.toml") == load("default")


@pytest.mark.parametrize(
    ("words", "message"),
    [(["ultracap"], "did you mean ultracapacitor?"), (["-o", ".", "--force"], "is a folder")],
)
def test_refusals_write_nothing(capsys, words, message):
    assert main(["init", *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())
