"""An SPI master for words of one width."""

from amaranth.hdl import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .countdown import Countdown


def spi_signature(chips: int = 1) -> wiring.Signature:
    """The pins, as the master sees them."""
    return wiring.Signature(
        {"sclk": Out(1), "cs_n": Out(chips, init=2**chips - 1), "mosi": Out(1), "miso": In(1)}
    )


class SpiMaster(wiring.Component):
    """Sends each request, most significant bit first, and replies with what came back.

    A request selects the chips in its `select` mask, and they stay selected until a word marked
    `last` has gone. `select_halves` half clocks pass after selecting, before deselecting, and
    after deselecting. No request is taken while a reply waits, and a reply's payload stays until
    the next request.

    MISO is read at the end of each high half, just before a device may change it. That suits
    modes 0, 1 and 3, and leaves a slow device or isolator nearly a whole period.
    """

    def __init__(
        self, *, width: int, half_period: int, mode: int = 0, chips: int = 1, select_halves: int = 1
    ) -> None:
        if mode not in (0, 1, 3):
            raise ValueError(f"The mode must be 0, 1 or 3, not {mode}")
        if min(width, chips, select_halves) < 1 or half_period < 2:
            raise ValueError("Counts must be positive, and half a period at least 2 clocks")
        self._width, self._half_period = width, half_period
        self._mode, self._select_halves = mode, select_halves
        request = data.StructLayout({"data": width, "select": chips, "last": 1})
        super().__init__(
            {
                "requests": In(stream.Signature(request)),
                "replies": Out(stream.Signature(width)),
                "shifted": Out(1),  # a bit has just entered bit 0 of the reply's payload
                "pins": Out(spi_signature(chips)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.half = half = Countdown(period=self._half_period)
        request, idle_level = self.requests.payload, self._mode == 3

        shift = Signal(self._width, reset_less=True)
        miso = Signal(reset_less=True)
        sclk = Signal(init=idle_level)
        last = Signal(reset_less=True)
        # Bits or halves to go, less two: the sign bit marks the final one.
        left = Signal(signed(max(self._width, self._select_halves).bit_length() + 1))
        final = left[-1]
        m.d.sync += miso.eq(self.pins.miso)
        m.d.comb += [self.pins.sclk.eq(sclk), self.replies.payload.eq(shift)]
        if self._mode != 1:
            m.d.comb += self.pins.mosi.eq(shift[-1])
        with m.If(self.replies.ready):
            m.d.sync += self.replies.valid.eq(0)

        # One register a state: decoding a state number would be the slowest path.
        idle, selecting, shifting = Signal(init=1), Signal(), Signal()
        holding, resting = Signal(), Signal()
        within = Signal()  # a frame has begun
        taken = self.requests.valid & self.requests.ready
        bit_ends = shifting & half.tick & sclk
        word_ends = bit_ends & final
        paused = half.tick if self._select_halves == 1 else half.tick & final
        m.d.comb += [half.run.eq(~idle), self.requests.ready.eq(idle & ~self.replies.valid)]
        m.d.sync += [
            idle.eq((idle & ~taken) | (word_ends & ~last) | (resting & paused)),
            selecting.eq((taken & ~within) | (selecting & ~paused)),
            shifting.eq((taken & within) | (selecting & paused) | (shifting & ~word_ends)),
            holding.eq((word_ends & last) | (holding & ~paused)),
            resting.eq((holding & paused) | (resting & ~paused)),
            within.eq((within | selecting) & ~holding),
            self.shifted.eq(bit_ends),
        ]

        with m.If(idle):
            m.d.sync += left.eq(Mux(within, self._width - 2, self._select_halves - 2))
        with m.Elif(half.tick & (sclk | ~shifting)):
            m.d.sync += left.eq(left - 1)
            with m.If(final):
                m.d.sync += left.eq(Mux(selecting, self._width - 2, self._select_halves - 2))

        with m.If(taken):
            m.d.sync += [last.eq(request.last), self.pins.cs_n.eq(~request.select)]
        with m.If(holding & paused):
            m.d.sync += self.pins.cs_n.eq(-1)
        with m.If(taken | bit_ends):
            m.d.sync += shift.eq(Mux(idle, request.data, Cat(miso, shift)))

        with m.If((taken & within) | (selecting & paused)):
            m.d.sync += sclk.eq(0)
        with m.If(shifting & half.tick):
            m.d.sync += sclk.eq(~sclk)
            if self._mode == 1:
                with m.If(~sclk):
                    m.d.sync += self.pins.mosi.eq(shift[-1])
        with m.If(word_ends):
            m.d.sync += [sclk.eq(idle_level), self.replies.valid.eq(1)]
        return m
