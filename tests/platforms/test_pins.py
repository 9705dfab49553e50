import pytest

from gateware.design import Design, InputError
from platforms.catalogue import BOARDS
from platforms.pins import most_cells
from platforms.target import fit


def pins_of(board="icebreaker", pins=None, **sections):
    design = Design().changed(**sections).changed(board={"name": board, "pins": pins or {}})
    return {pin.name: pin for pin in fit(design).pins}


def problems(*args, **sections):
    with pytest.raises(InputError) as caught:
        pins_of(*args, **sections)
    return caught.value.problems


def test_icebreaker_defaults_match_its_schematic():
    balls = {name: pin.ball for name, pin in pins_of().items()}
    assert [balls[f"gate_hi[{k}]"] for k in range(4)] == ["4", "2", "47", "45"]
    assert [balls[f"gate_lo[{k}]"] for k in range(4)] == ["3", "48", "46", "44"]
    flash = ("cs_n", "sclk", "mosi", "miso", "wp_n", "hold_n")
    assert [balls[f"flash_{name}"] for name in flash] == ["16", "15", "14", "17", "12", "13"]
    assert (balls["oscillator"], balls["uart_rx"], balls["uart_tx"]) == ("35", "6", "9")
    assert "uart_de" not in balls


def test_ulx3s_flash_has_no_clock_pin():
    flash = {n: pin.ball for n, pin in pins_of("ulx3s-25f").items() if n.startswith("flash")}
    assert flash == {
        "flash_cs_n": "R2",
        "flash_mosi": "W2",
        "flash_miso": "V2",
        "flash_wp_n": "Y2",
        "flash_hold_n": "W1",
    }


def test_how_many_cells_each_board_drives():
    few = {"icebreaker": 8, "icestick": 8, "orangecrab": 4}
    assert {n: most_cells(b) for n, b in BOARDS.items()} == dict.fromkeys(BOARDS, 16) | few


@pytest.mark.parametrize("name", BOARDS)
def test_a_cell_keeps_its_gate_pins_at_every_pack_size(name):
    board = BOARDS[name]
    largest = pins_of(name, pack={"cells": most_cells(board)})
    for cells in range(2, most_cells(board)):
        pins = pins_of(name, pack={"cells": cells})
        gates = [signal for signal in pins if signal.startswith("gate")]
        assert len(gates) == 2 * cells
        assert all(pins[gate] == largest[gate] for gate in gates)
        assert len({pin.ball for pin in pins.values()}) == len(pins)


@pytest.mark.parametrize("name", BOARDS)
def test_every_board_has_rs485_pins_leds_and_flash(name):
    pins = pins_of(name, link={"interface": "rs485"})
    assert all(pins[signal].label for signal in ("uart_rx", "uart_tx", "uart_de"))
    assert {pins[s].part for s in ("led_ok", "led_fault", "flash_miso")} == {"LED", "flash"}
    assert not {pins[s].label for s in ("enable_n", "trip")} & BOARDS[name].shared.keys()


@pytest.mark.parametrize("name", ["ulx3s-25f", "hx8k", "ecpix5-45f"])
def test_large_boards_take_16_cells_four_converters_and_rs485(name):
    pins = pins_of(
        name, pack={"cells": 16}, sensing={"adc": "mcp3204"}, link={"interface": "rs485"}
    )
    assert {"gate_lo[15]", "adc_cs_n[3]", "uart_de"} <= pins.keys()


def test_parts_left_out_take_no_pins():
    pins = pins_of(link={"enabled": False}, flash={"enabled": False})
    assert not [name for name in pins if name.startswith(("uart", "flash"))]


def test_overrides_by_label_or_package_pin_in_any_case():
    pins = pins_of(pins={"Trip": "pmod1b.10", "fault": "36", "led_ok": "PMOD2.1"})
    assert (pins["trip"].ball, pins["fault"].label) == ("28", "PMOD1B.8")
    assert (pins["led_ok"].ball, pins["led_ok"].inverted) == ("27", False)
    assert pins["led_fault"].inverted


def test_optional_outputs_can_be_left_out():
    assert not {"fault", "led_ok"} & pins_of(pins={"fault": "none", "led_ok": "None"}).keys()


def test_each_gate_has_its_own_polarity():
    design = Design().changed(board={"gate_lo_active": "low"})
    inverted = {pin.signal for pin in fit(design).pins if pin.inverted and not pin.part}
    assert inverted == {"gate_lo", "enable_n"}


@pytest.mark.parametrize(
    ("pins", "start", "words"),
    [
        ({"trip": "PMOD1A.1"}, "trip", "used twice, for trip and by default for gate_hi[0]"),
        ({"gate_hi": ("4", "4", "47", "45")}, "gate_hi", "used twice"),
        ({"trip": "PMOD1A.5"}, "trip", "no connector pin 'PMOD1A.5'"),
        ({"trip": "39"}, "trip", "no connector pin '39'"),
        ({"trip": "35"}, "trip", "reserved for the board's oscillator"),
        ({"trip": "16"}, "trip", "reserved for the board's flash"),
        ({"trip": "9"}, "trip", "reserved for the board's serial port"),
        ({"trip": "none"}, "trip", "cannot be left out"),
        ({"trip": ""}, "trip", "0 given"),
        ({"trip": ("PMOD2.1", "PMOD2.2")}, "trip", "2 given, but it needs one pin"),
        ({"trap": "PMOD2.1"}, "trap", "did you mean trip?"),
        ({"enable": "PMOD2.1"}, "enable", "did you mean enable_n?"),
        ({"trip": "36", "TRIP": "36"}, "TRIP", "given twice"),
        ({"gate_lo": ("3", "48", "46")}, "gate_lo", "3 given, but it needs 4 pins"),
        ({"gate_lo": ("3", "48", "46", "44", "27")}, "gate_lo", "5 given"),
        ({"gate_lo": ("3", "48", "46", "PMOD2.1")}, "gate_lo", "shared with the LED"),
    ],
)
def test_a_wrong_pin_names_its_key(pins, start, words):
    (problem,) = problems(pins=pins)
    assert problem.startswith(f"board.pins.{start}: ")
    assert words in problem


def test_all_wrong_pins_are_reported_at_once():
    assert len(problems(pins={"trip": "35", "fault": "x", "gate_hi": "4"})) == 3


def test_too_many_cells_is_one_message():
    (problem,) = problems(pack={"cells": 9})
    assert problem.startswith("pack.cells: the iCEBreaker has too few pins for 9 cells")
    assert "larger board" in problem


def test_rs485_without_room_says_what_to_add():
    found = problems(pack={"cells": 8}, link={"interface": "rs485"})
    assert [problem.split(":")[0] for problem in found] == [
        "board.pins.uart_rx",
        "board.pins.uart_tx",
        "board.pins.uart_de",
    ]
