import random

import pytest

from gateware.cores.countdown import Countdown
from tests.cores.clocked import simulate


@pytest.mark.parametrize("period", [2, 3, 4, 9, 10, 33])
def test_ticks_after_a_whole_period_of_running(period):
    core, chance = Countdown(period=period), random.Random(period)

    async def bench(ctx):
        ran = ticks = 0
        for _ in range(600):
            due = ran == period - 1
            assert ctx.get(core.tick) == due
            ctx.set(core.run, run := chance.random() > 0.02)
            ran = ran + 1 if run and not due else 0
            ticks += due
            await ctx.tick()
        assert ticks > 5

    simulate(core, bench)


def test_a_period_of_one_is_refused():
    with pytest.raises(ValueError, match="at least 2"):
        Countdown(period=1)
