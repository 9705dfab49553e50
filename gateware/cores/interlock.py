"""Where the balancer's roles meet the voltage limits."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Interlock(wiring.Component):
    """`run` rises on `start` and falls on `stop`, which wins.

    It also falls, and stays low until the next `start`, when `permit` is low or a clock after a
    role goes against a limit. The whole set stops then, so no leg is left without its partner.
    """

    def __init__(self, *, cells: int) -> None:
        if cells < 1:
            raise ValueError(f"There must be at least one cell, not {cells}")
        masks = ("discharge", "charge", "no_discharge", "no_charge")
        super().__init__(
            {
                **{name: In(cells) for name in masks},
                "permit": In(1),
                "start": In(1),
                "stop": In(1),
                "run": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        conflict = Signal()
        m.d.sync += [
            conflict.eq(
                ((self.discharge & self.no_discharge) | (self.charge & self.no_charge)).any()
            ),
            self.run.eq((self.run | self.start) & ~self.stop & self.permit & ~conflict),
        ]
        return m
