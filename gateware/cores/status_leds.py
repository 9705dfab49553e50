"""Two LEDs that say what the controller is doing, or why it is not."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class StatusLeds(wiring.Component):
    """A blink is 512 ms, half of it lit.

    | Condition | `ok` | `bad` |
    |---|---|---|
    | fault, first 16 blinks | dark | blinks `cause` times |
    | fault, next 16 | blinks `cell` + 1 times | lit |
    | not enabled | blinks | blinks in turn with it |
    | legs running | lit | flashes every 2 s if `alarm` |
    | otherwise | flashes every 2 s | the same |

    `toggle` changes every millisecond.
    """

    def __init__(self) -> None:
        flags = ("millisecond", "enabled", "running", "alarm", "fault")
        super().__init__(
            {
                **{name: In(1) for name in flags},
                "cause": In(4),
                "cell": In(4),
                "ok": Out(1),
                "bad": Out(1),
                "toggle": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        time = Signal(14)  # the simulator finds it by this name
        was_fault, counted = Signal(), Signal()
        with m.If(self.fault & ~was_fault):
            m.d.sync += time.eq(0)  # so that the first count is a whole one
        with m.Elif(self.millisecond):
            m.d.sync += time.eq(time + 1)
        m.d.comb += self.toggle.eq(time[0])
        lit, blink, second_half, flash = ~time[8], time[9:13], time[13], time[7:11] == 0

        reached = blink == Mux(second_half, self.cell, self.cause)
        m.d.sync += [
            was_fault.eq(self.fault),
            counted.eq(was_fault & Mux(lit, counted, (counted | reached) & ~blink.all())),
        ]
        with m.If(self.fault):
            m.d.sync += [
                self.bad.eq(second_half | (lit & ~counted & ~reached)),
                self.ok.eq(second_half & lit & ~counted),
            ]
        with m.Elif(~self.enabled):
            m.d.sync += [self.ok.eq(lit), self.bad.eq(~lit)]
        with m.Else():
            m.d.sync += [self.ok.eq(self.running | flash), self.bad.eq(self.alarm & flash)]
        return m
