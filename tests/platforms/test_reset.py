import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator

from platforms.reset import ResetSequencer


def simulate(bench, clock_hz=48e6):
    """The bench moves the clock itself, so that it can also stop it."""
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.dut = dut = ResetSequencer(clock_hz=clock_hz)
    m.d.comb += sync.rst.eq(dut.reset)

    async def run(ctx):
        def clocks(count):
            seen = []
            for _ in range(count):
                ctx.set(sync.clk, 1)
                ctx.set(sync.clk, 0)
                seen.append((ctx.get(dut.reset), ctx.get(dut.clock_lost)))
            return seen

        def lock(level):
            ctx.set(dut.locked, level)
            return ctx.get(dut.reset), ctx.get(dut.clock_lost)

        bench(clocks, lock)

    simulator = Simulator(m)
    simulator.add_testbench(run)
    simulator.run()


@pytest.mark.parametrize("clock_hz", [2e6, 48e6, 68.26e6, 100e6])
def test_reset_lasts_15_us_past_a_late_lock_and_is_no_fault(clock_hz):
    def bench(clocks, lock):
        assert set(clocks(2500)) == {(1, 0)}
        lock(1)
        seen = clocks(2500)
        held = seen.index((0, 0))
        assert 15e-6 <= held / clock_hz <= 32e-6
        assert seen == [(1, 0)] * held + [(0, 0)] * (2500 - held)

    simulate(bench, clock_hz)


def test_a_lock_that_chatters_restarts_the_wait_and_is_no_fault():
    def bench(clocks, lock):
        for length in (1, 3, 700, 700):
            lock(1)
            assert set(clocks(length)) == {(1, 0)}
            assert lock(0) == (1, 0)
        lock(1)
        assert set(clocks(1200)) == {(1, 0), (0, 0)}

    simulate(bench)


@pytest.mark.parametrize("clocks_unlocked", [0, 50])
def test_lost_lock_needs_no_clock_and_outlasts_the_reset(clocks_unlocked):
    def bench(clocks, lock):
        lock(1)
        for _ in range(2):
            assert clocks(1200)[-1] == (0, 0)
            assert lock(0) == (1, 1)
            assert set(clocks(clocks_unlocked)) <= {(1, 1)}
            assert lock(1) == (1, 1)
            seen = clocks(1200)
            held = seen.index((0, 1))
            assert held >= 15e-6 * 48e6
            assert seen == [(1, 1)] * held + [(0, 1)] * 17 + [(0, 0)] * (1200 - held - 17)

    simulate(bench)
