"""A run of the harness from power-up that reaches every cover. Half a period is too deep for a
solver's search, so this is a simulation."""

import tempfile
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from amaranth.hdl import Cat, Signal
from amaranth.sim import Simulator, SimulatorContext

from gateware.design.parameters import Parameters
from gateware.design.registers import Fault

from .harness import Harness

_SETTLE = 16  # clocks for a fault to latch or to clear


class Tour(NamedTuple):
    unreached: dict[str, list[str]]  # each property's covers that never happened
    broken: set[str]  # the properties that did not hold on the way
    vcd: str


def tour(parameters: Parameters, *, record: bool = False) -> Tour:
    harness = Harness(parameters)
    claims, m = harness.claims, harness.module
    covers = [(name, cover) for name, claim in claims.items() for cover in claim.covers]
    reached, broken = Signal(len(covers), reset_less=True), Signal(len(claims), reset_less=True)
    m.d.sync += [
        reached.eq(reached | Cat(claims[name].covers[cover] for name, cover in covers)),
        broken.eq(broken | ~Cat(harness.outputs[name] for name in claims)),
    ]
    result = Tour({name: [] for name in claims}, set(), "")

    async def drive(ctx: SimulatorContext) -> None:
        await _Guide(ctx, harness).visit_everything()
        for n, (name, cover) in enumerate(covers):
            if not ctx.get(reached[n]):
                result.unreached[name].append(cover)
        result.broken.update(name for n, name in enumerate(claims) if ctx.get(broken[n]))

    simulator = Simulator(m)
    simulator.add_clock(1 / parameters.clock_hz)
    simulator.add_testbench(drive)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "tour.vcd")
        with simulator.write_vcd(str(path)) if record else nullcontext():
            simulator.run()
        return result._replace(vcd=path.read_text(encoding="utf-8")) if record else result


class _Guide:
    """Asks for every gate from the first clock on, so that only protection holds them back."""

    def __init__(self, ctx: SimulatorContext, harness: Harness) -> None:
        self._ctx, self._harness, self._c = ctx, harness, harness.controller
        self._switching = harness.controller.parameters.switching
        self._turn_on = self._switching.dead_time + _SETTLE

    async def visit_everything(self) -> None:
        ctx, c = self._ctx, self._c
        ctx.set(c.enable, 1)
        ctx.set(c.drive.pwm.enable, -1)
        await self._scan(error=True)
        await self._verdict(Fault.NONE)
        await self._scan(error=False)
        await self._verdict(Fault.NONE)
        for level in (-1, 0):
            ctx.set(c.drive.pwm.level, level)
            await self._wait(self._switching.dead_time + 2)
        await self._wait(int(self._switching.half_period) + 2)
        ctx.set(c.drive.pwm.level, -1)

        for cause in (c.trip, c.clock_lost, None):
            await self._wait(self._turn_on)
            await (self._verdict(Fault.TAP) if cause is None else self._pulse(cause))
            await self._verdict(Fault.NONE)
            for level in (0, 1):
                ctx.set(c.enable, level)
                await self._wait(_SETTLE)
        await self._wait(self._turn_on)
        await self._pulse(self._harness.domain.rst)
        await self._wait(self._turn_on)

    async def _scan(self, *, error: bool) -> None:
        readings = self._c.converter.readings
        self._ctx.set(readings.payload, {"error": error, "last": 1})
        await self._pulse(Cat(readings.valid, self._c.sequencer.take.valid))

    async def _verdict(self, cause: Fault) -> None:
        verdict = self._c.sequencer.verdict
        self._ctx.set(verdict.payload, cause << 4)
        await self._pulse(verdict.valid)
        await self._wait(self._turn_on)

    async def _pulse(self, signal: Signal) -> None:
        self._ctx.set(signal, -1)
        await self._wait(1)
        self._ctx.set(signal, 0)

    async def _wait(self, clocks: int) -> None:
        for _ in range(clocks):
            await self._ctx.posedge(self._harness.domain.clk)
