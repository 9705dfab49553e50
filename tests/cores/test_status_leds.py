from itertools import groupby

import pytest

from gateware.cores.status_leds import StatusLeds
from tests.cores.clocked import simulate


def watch(milliseconds, **inputs):
    """The (ok, bad) that an eye sees, as (pattern, milliseconds) for each unbroken stretch."""
    leds, seen = StatusLeds(), []

    async def bench(ctx):
        for name, value in {"millisecond": 1, **inputs}.items():
            ctx.set(getattr(leds, name), value)
        await ctx.tick().repeat(2)
        for _ in range(milliseconds // 64):
            seen.append((ctx.get(leds.ok), ctx.get(leds.bad)))
            await ctx.delay(64 / 50e6)

    simulate(leds, bench, 50e6)
    return [(pattern, 64 * len(list(run))) for pattern, run in groupby(seen)]


@pytest.mark.parametrize(("cause", "cell"), [(1, 0), (6, 2), (8, 15)])
def test_a_fault_is_counted_out_in_blinks(cause, cell):
    seen = watch(16384, fault=1, cause=cause, cell=cell, running=1)
    both = [n for n, (pattern, _) in enumerate(seen) if pattern == (1, 1)]
    first, second = seen[: both[0]], seen[both[0] :]
    assert [length for pattern, length in first if pattern == (0, 1)] == [256] * cause
    assert len(both) == cell + 1
    assert not any(ok for (ok, _), _ in first)
    assert all(bad for (_, bad), _ in second)


@pytest.mark.parametrize(
    ("inputs", "cycle"),
    [
        ({}, [((1, 0), 256), ((0, 1), 256)] * 4),
        ({"enabled": 1}, [((1, 0), 128), ((0, 0), 1920)]),
        ({"enabled": 1, "alarm": 1}, [((1, 1), 128), ((0, 0), 1920)]),
        ({"enabled": 1, "running": 1, "alarm": 1}, [((1, 1), 128), ((1, 0), 1920)]),
    ],
    ids=["not enabled", "idle", "alarm", "running with an alarm"],
)
def test_other_states_have_their_own_patterns(inputs, cycle):
    assert watch(4096, **inputs) == cycle * 2


def test_running_is_steady_green():
    assert watch(4096, enabled=1, running=1) == [((1, 0), 4096)]
