import json
import re

from gateware.cli import main


def test_boards_as_json(capsys):
    assert main(["boards", "--json"]) == 0
    boards = {board["name"]: board for board in json.loads(capsys.readouterr().out)["boards"]}
    sizes = [f"ulx3s-{size}f" for size in (12, 25, 45, 85)] + ["ecpix5-45f", "ecpix5-85f"]
    assert boards.keys() == {"icebreaker", "hx8k", "icestick", "orangecrab", *sizes}
    assert (boards["icebreaker"]["max_cells"], boards["ulx3s-25f"]["max_cells"]) == (8, 16)
    assert "too little room" in boards["icestick"]["limit"]


def test_boards_as_a_table(capsys):
    assert main(["boards"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"^orangecrab .* LFE5U-25F +4 +flash", out, re.MULTILINE)
    assert "The iCEstick has too little room" in out
