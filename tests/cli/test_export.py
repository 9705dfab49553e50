import json

from gateware.cli import main


def test_export_needs_no_board_with_enough_pins(tmp_path, capsys):
    (tmp_path / "pack.toml").write_text("[pack]\ncells = 16")
    assert main(["export", str(tmp_path / "pack.toml"), "-o", str(tmp_path / "é ö"), "--json"]) == 0
    path = tmp_path / "é ö" / "evencell.v"
    assert json.loads(capsys.readouterr().out) == {
        "verilog": str(path),
        "cells": 16,
        "clock_hz": 48e6,
    }
    assert "output [15:0] gate_hi;" in path.read_text()
    assert "output [1:0] adc_cs_n;" in path.read_text()


def test_a_file_is_not_a_folder(tmp_path, capsys):
    (tmp_path / "taken").write_text("mine")
    assert main(["export", "-o", str(tmp_path / "taken")]) == 2
    assert "is a file; name a folder" in capsys.readouterr().err
    assert (tmp_path / "taken").read_text() == "mine"
