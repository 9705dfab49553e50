"""The real cores, with one piece of their source replaced."""

import inspect
import textwrap


def mutate(monkeypatch, core, old, new):
    source = textwrap.dedent(inspect.getsource(core.elaborate))
    assert source.count(old) == 1, f"{core.__name__} no longer has {old!r}"
    names = dict(vars(inspect.getmodule(core)))
    exec(source.replace(old, new), names)
    monkeypatch.setattr(core, "elaborate", names["elaborate"])


# The shortest period there can be, which keeps every counterexample near power-up.
TINY = """
[pack]
cells = 2
[power_stage]
switching_frequency = "500 kHz"
dead_time = "250 ns"
[board]
clock = "8 MHz"
"""
