"""The last stage before a leg's two gates."""

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class DeadTime(wiring.Component):
    """Drives `hi` or `lo`, as `level` asks, while `enable` is high. It trusts neither input.

    A gate turns off on the clock after its request ends. It turns on once the request has stood
    for `clocks` more, so both gates are off for at least `clocks` before every turn-on. With
    `max_on`, a gate turns off after that many clocks and stays off until the request changes.
    Both outputs are registers, and low in reset.
    """

    REGISTER = "leg_timer"

    def __init__(self, *, clocks: int, max_on: int | None = None) -> None:
        if clocks < 1:
            raise ValueError(f"The dead time must be at least 1 clock, not {clocks}")
        if max_on is not None and max_on < 1:
            raise ValueError(f"The longest pulse must be at least 1 clock, not {max_on}")
        self._clocks, self._max_on = clocks, max_on
        # The counter starts where its top bit rises just as the last thing it times is over.
        span = clocks - 1 + (max_on or 0)
        self._counter = Signal(
            span.bit_length() + 1, init=2 ** span.bit_length() - span, name=self.REGISTER
        )
        self._level = Signal()
        super().__init__({"enable": In(1), "level": In(1), "hi": Out(1), "lo": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        counter, over = self._counter, self._counter[-1]
        steady = self.enable & (self.level == self._level)
        m.d.sync += self._level.eq(self.level)
        with m.If(~steady):
            m.d.sync += counter.eq(counter.init)
        with m.Elif(~over):
            m.d.sync += counter.eq(counter + 1)

        if self._max_on is None:
            on = over
        else:
            on = ~over & ((counter == counter.init + self._clocks - 1) | self.hi | self.lo)
        m.d.sync += [self.hi.eq(steady & on & self.level), self.lo.eq(steady & on & ~self.level)]
        return m

    def invariant(self, off_for: Value, on_for: Value) -> Value:
        """What induction needs to know, given for how many earlier clocks in a row both gates
        have been off (it may stop counting at `clocks`) and one has been on."""
        age = self._counter - self._counter.init
        lit = self.hi | self.lo
        return (
            (age >= 0)
            & (self._counter <= 2 ** (len(self._counter) - 1))
            & ~(self.hi & ~self._level)
            & ~(self.lo & self._level)
            & Mux(lit, on_for + self._clocks <= age, (off_for >= age) | (age >= self._clocks))
        )
