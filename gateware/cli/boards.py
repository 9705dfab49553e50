"""`evencell boards`."""

import argparse
from typing import TYPE_CHECKING

from gateware.cli.common import emit

if TYPE_CHECKING:
    from rich.console import Console

SUMMARY = "list the boards, and how many cells each can drive"
EXAMPLE = "evencell boards"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> None:
    from rich.table import Table

    from platforms.catalogue import BOARDS
    from platforms.pins import most_cells

    boards = [
        {
            "name": board.name,
            "title": board.title,
            "device": board.chip.device,
            "max_cells": most_cells(board),
            "memories": board.memories,
            "limit": board.limit or None,
        }
        for board in BOARDS.values()
    ]

    def show(console: "Console") -> None:
        table = Table("Name", "Board", "FPGA", "Cells", "Loads into", box=None, pad_edge=False)
        for board, row in zip(BOARDS.values(), boards, strict=True):
            cells, memories = str(row["max_cells"]), ", ".join(board.memories)
            table.add_row(board.name, board.title, board.chip.device, cells, memories)
        console.print(table)
        console.print("\nCells is what the default pins can drive, with MCP3208 converters.")
        for board in BOARDS.values():
            if board.limit:
                console.print(f"The {board.title} has {board.limit}.")
        console.print(
            "Any other iCE40 or ECP5 board can be named as module:Class or file.py:Class."
        )

    emit(args, {"boards": boards}, show)
