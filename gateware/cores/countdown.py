"""The one way a core waits."""

from amaranth.hdl import Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Countdown(wiring.Component):
    """Raises `tick` on every `period`-th clock that `run` is high; `run` low starts it over.

    The closed-loop simulator finds these by their register's name and skips what they wait out.
    """

    REGISTER = "countdown"

    def __init__(self, *, period: int) -> None:
        if period < 2:
            raise ValueError(f"A period must be at least 2 clocks, not {period}")
        self._period = period
        super().__init__({"run": In(1, init=1), "tick": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Ending at -1 makes the sign bit the tick, with no comparison.
        start = self._period - 2
        # A register of one bit would be `tick` itself, and lose the name that it is found by.
        left = Signal(signed(max(start, 1).bit_length() + 1), init=start, name=self.REGISTER)
        m.d.comb += self.tick.eq(left[-1])
        with m.If(self.tick | ~self.run):
            m.d.sync += left.eq(start)
        with m.Else():
            m.d.sync += left.eq(left - 1)
        return m
