import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import pytest
from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

from gateware.cores.pins import controller_signature
from gateware.design import Design
from platforms.target import fit
from platforms.top import Top
from tests.platforms import small


class Wires(wiring.Component):
    def __init__(self, parameters):
        super().__init__(controller_signature(parameters))

    def elaborate(self, platform):
        return Module()


@pytest.mark.parametrize(("hi", "lo"), [("high", "high"), ("high", "low"), ("low", "high")])
def test_pins_follow_the_controller_with_no_clock(hi, lo, monkeypatch):
    design = Design().changed(board={"gate_hi_active": hi, "gate_lo_active": lo})
    target = dataclasses.replace(fit(design), pll=None)
    inside, top = Wires(target.parameters), Top(target)
    small.use(monkeypatch, lambda parameters: inside)

    async def bench(ctx):
        for pattern in (0, 0b0001, 0b0110):
            ctx.set(inside.gate_hi, pattern)
            ctx.set(inside.gate_lo, pattern << 1)
            assert ctx.get(top.gate_hi) == pattern ^ 15 * (hi == "low")
            assert ctx.get(top.gate_lo) == pattern << 1 ^ 15 * (lo == "low")
        for level in (0, 1):
            ctx.set(top.enable_n, level)
            ctx.set(top.trip, level)
            ctx.set(inside.led_ok, level)
            assert (ctx.get(inside.enable), ctx.get(inside.trip)) == (1 - level, level)
            assert ctx.get(top.led_ok) == 1 - level  # the iCEBreaker's LEDs light on low
        assert ctx.get(top.flash_wp_n) == ctx.get(top.flash_hold_n) == 1

    simulator = Simulator(top)
    simulator.add_testbench(bench)
    simulator.run()


def test_the_netlist_does_not_depend_on_the_process():
    program = (
        "from amaranth.back import rtlil; from gateware.design import Design\n"
        "from platforms.target import fit; from platforms.top import Top\n"
        "print(rtlil.convert(Top(fit(Design())), emit_src=False))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", program],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"PYTHONHASHSEED": seed},
        )
        for seed in "12"
    )
    assert b"SB_PLL40_PAD" in first
    assert first == second
