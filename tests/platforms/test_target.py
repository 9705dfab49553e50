import pytest

from gateware.design import Design, InputError
from platforms.catalogue import BOARDS
from platforms.target import fit


@pytest.mark.parametrize("name", BOARDS)
def test_a_board_alone_retargets(name):
    target = fit(Design(), name.upper())
    clock = 50_000_000 if name.startswith(("ulx3s", "ecpix5")) else 48_000_000
    assert (target.board.name, target.parameters.clock_hz) == (name, clock)
    assert any("50 MHz, the nearest to 48 MHz" in note for note in target.notes) == (clock > 48e6)
    assert target.parameters.switching.dead_time / clock >= 120e-9
    ice40 = target.board.chip.family == "iCE40"
    assert target.parameters.flash_address == (0x100000 if ice40 else 0x3F0000)


def test_dead_time_is_counted_in_the_clock_that_is_made():
    # Six clocks are 120 ns at 50 MHz, but too short at the 50.25 MHz that an iCE40 makes.
    parameters = fit(Design().changed(board={"clock": 50e6})).parameters
    assert (parameters.clock_hz, parameters.switching.dead_time) == (50_250_000, 7)


def test_pins_for_another_board_are_dropped_aloud():
    design = Design().changed(board={"name": "hx8k", "pins": {"trip": "J3.5"}})
    target = fit(design, "icestick")  # which has a J3.5 too
    assert next(pin.label for pin in target.pins if pin.signal == "trip") == "J2.8"
    assert "board.pins is written for hx8k and is not used" in target.notes[0]


@pytest.mark.parametrize("other", ["ulx3s-25f", "ulx3s-85f"])
def test_pins_are_kept_on_the_same_circuit_board(other):
    design = Design().changed(board={"name": "ulx3s-25f", "clock": 50e6, "pins": {"trip": "GN27"}})
    target = fit(design, other)
    assert next(pin.ball for pin in target.pins if pin.signal == "trip") == "E13"
    assert not target.notes


def test_a_stop_input_on_a_shared_pin_is_pointed_out():
    assert not fit(Design()).notes
    notes = fit(Design().changed(pack={"cells": 5})).notes
    assert len(notes) == 2
    assert all("snap it off" in note for note in notes)


def test_a_board_without_a_serial_port_gets_pins():
    target = fit(Design(), "orangecrab")
    assert [pin.label for pin in target.pins if pin.signal.startswith("uart")] == ["IO0", "IO1"]
    assert "serial adapter" in target.notes[0]


def test_a_misspelt_board_names_where_it_was_written():
    with pytest.raises(InputError, match=r"^--board: .*did you mean icebreaker\?"):
        fit(Design(), "icebraker")
    with pytest.raises(InputError, match=r"^board\.name: there is no board 'arty'"):
        fit(Design().changed(board={"name": "arty"}))
