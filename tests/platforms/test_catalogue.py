"""The manual's page on boards says what the catalogue does."""

import re
from pathlib import Path

import pytest

from gateware.design import load
from platforms.catalogue import BOARDS
from platforms.pins import most_cells
from platforms.target import fit

PAGE = (Path(__file__).parents[2] / "docs" / "boards.md").read_text(encoding="utf-8")


def table_after(heading):
    text = re.search(r"(^\|.*\n)+", PAGE[PAGE.index(heading) :], re.MULTILINE)[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_the_manual_has_each_boards_figures_and_first_pins(board):
    (row,) = [row for row in table_after("# Boards") if f"`{board.name}`" in row[0]]
    assert int(row[4]) == most_cells(board)
    assert tuple(row[5].lower().split(", ")) == board.memories
    assert int(row[6], 16) == board.settings_address

    heading, _, *rows = table_after("## Default pins")
    (column,) = [k for k, title in enumerate(heading) if title in board.title]
    first = {row[0].strip("`"): re.match(r"[\w.]+", row[column])[0] for row in rows}
    assert first == {signal: pins.split()[0] for signal, pins in board.layouts[0].items()}


def test_the_manuals_examples_fit_their_boards(tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    trips = []
    for text in examples:
        (tmp_path / "pack.toml").write_text(text)
        trips += [
            pin.label for pin in fit(load(tmp_path / "pack.toml")).pins if pin.signal == "trip"
        ]
    assert trips == ["GP0", "gpio_0:10"]
