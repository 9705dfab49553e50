"""Running one core in Amaranth's simulator."""

from amaranth.sim import Simulator


def simulate(core, bench, clock_hz=48e6):
    simulator = Simulator(core)
    simulator.add_clock(1 / clock_hz)
    simulator.add_testbench(bench)
    simulator.run()
