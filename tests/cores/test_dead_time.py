import random

import pytest

from gateware.cores.dead_time import DeadTime
from tests.cores.clocked import simulate


def requests(seed, longest):
    """(enable, level) for each clock, held for anything from one clock to `longest`."""
    chance, found = random.Random(seed), []
    while len(found) < 1500:
        request = (chance.random() < 0.8, chance.getrandbits(1))
        found += [request] * chance.choice([1, 2, chance.randint(1, longest), longest])
    return found


def model(inputs, clocks, max_on):
    """A gate is on if its level was set, and then enabled, long enough ago and not too long."""
    stood, level_before = 0, 0
    for enable, level in inputs:
        stood = stood + 1 if enable and level == level_before else 0
        level_before = level
        on = stood >= clocks and (max_on is None or stood < clocks + max_on)
        yield int(on and level), int(on and not level)


@pytest.mark.parametrize("max_on", [None, 1, 8, 11])
@pytest.mark.parametrize("clocks", [1, 2, 6, 9])
def test_random_requests_match_the_model(clocks, max_on):
    leg = DeadTime(clocks=clocks, max_on=max_on)
    inputs, gates = requests(clocks, 2 * (clocks + 11)), []

    async def bench(ctx):
        for enable, level in inputs:
            ctx.set(leg.enable, enable)
            ctx.set(leg.level, level)
            await ctx.tick()
            gates.append((ctx.get(leg.hi), ctx.get(leg.lo)))

    simulate(leg, bench)
    assert gates == list(model(inputs, clocks, max_on))
    assert set(gates) == {(0, 0), (0, 1), (1, 0)}
    for n in range(clocks, len(gates)):
        if any(gates[n]) and gates[n] != gates[n - 1]:
            assert set(gates[n - clocks : n]) == {(0, 0)}


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
@pytest.mark.parametrize(
    ("options", "words"),
    [({"clocks": 0}, "dead time"), ({"clocks": 1, "max_on": 0}, "longest pulse")],
)
def test_impossible_times_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        DeadTime(**options)
