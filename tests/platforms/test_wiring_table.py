import pytest

from gateware.design import Design, load
from platforms.markdown import table
from platforms.target import fit
from platforms.wiring_table import wiring_text


def rows(design, board):
    lines = wiring_text(fit(design, board)).splitlines()
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if "|" in line]
    return {row[0]: row[1:] for row in cells[2:]}


@pytest.mark.parametrize(
    ("board", "place", "down", "select"),
    [
        ("icebreaker", ["PMOD1A.1", "4"], "2.2 kΩ to ground", "none"),
        ("ulx3s-25f", ["GP0", "B11"], "4.7 kΩ to ground", "4.7 kΩ to 3.3 V"),
    ],
)
def test_resistors_follow_family_and_polarity(board, place, down, select):
    design = Design().changed(board={"gate_lo_active": "low"}, link={"interface": "rs485"})
    found = rows(design, board)
    assert found["gate_hi[0]"][:3] == [*place, down]
    assert found["gate_lo[3]"][2:] == ["4.7 kΩ to 3.3 V", "out; low turns on cell 3's lower switch"]
    assert found["driver_enable"][2] == found["uart_de"][2] == down
    assert found["adc_cs_n[0]"][2] == select


def test_an_open_drain_converter_gets_its_pull_up():
    design = load("nmc-12")
    assert design.sensing.adc == "ltc6811"
    assert rows(design, None)["adc_miso"][2] == "4.7 kΩ to 3.3 V"


def test_a_name_stays_inside_its_cell():
    assert table(["A"], [["x|<b>\n[y](z)"]]).splitlines()[2] == r"| x\|\<b> [y]\(z) |"
