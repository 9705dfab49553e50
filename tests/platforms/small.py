"""Builds around a controller of a few cells, for tests of everything but the controller.

`python -m tests.platforms.small ARGS` is the command line with that controller in place.
"""

import sys

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring

from gateware.cores.pins import controller_signature


class SmallController(wiring.Component):
    """A counter on every output, which every input disturbs."""

    padding = 1  # further registers

    def __init__(self, parameters):
        self._step = parameters.design_id | 1
        super().__init__(controller_signature(parameters))

    def elaborate(self, platform):
        m = Module()
        ports = [(m.flow, getattr(self, name)) for name, m in self.signature.members.items()]
        inputs = Cat(port for flow, port in ports if flow == wiring.In)
        outputs = Cat(port for flow, port in ports if flow == wiring.Out)
        count, line = Signal(12), Signal(self.padding)
        m.d.sync += [
            count.eq((count ^ Cat(inputs, line[-1])) + self._step),
            line.eq(Cat(count[3], line)),
            outputs.eq(count[::-1].replicate(8)),
        ]
        return m


def use(monkeypatch, controller=SmallController):
    monkeypatch.setattr("platforms.top.Controller", controller)


if __name__ == "__main__":
    import platforms.top
    from gateware.cli import main

    platforms.top.Controller = SmallController
    sys.exit(main())
