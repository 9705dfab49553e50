"""The closed loop: the controller's RTL against the pack, with the waiting skipped."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gateware.design import Design, derive
from gateware.design.roles import Role

from .bench import RUN, Bench, Legs
from .currents import PackCurrent, constant
from .devices.spi import SpiDevice
from .faults import Injection, Saboteur
from .front_end import FrontEnd
from .history import History
from .pack import Pack

_LOOK_SCANS = 4  # a part of one, and the three that fill the median
_AFTER_INJECTION = 0.012  # seconds with nothing skipped


class ClosedLoop:
    """Voltages reach the controller only through its SPI pins, and the pack is driven by what its
    gate pins show. It powers up on the resting pack; the pack current starts at time 0.
    `plant` describes the pack as it really is, where that is not as the design says.

    With `skip`, three kinds of waiting are left out: clock dividers (see `Engine`), the soft
    start, and the balancer's run and rest times. Protection is still shown the pack in those times
    whenever a voltage has moved by a quarter of `tap_jump`, or has moved at all near a limit.
    The stage conducts from halfway through each soft start.
    """

    def __init__(
        self,
        design: Design,
        voltages: Sequence[float],
        *,
        current: PackCurrent = constant(0.0),  # noqa: B008
        injections: Sequence[Injection] = (),
        plant: Design | None = None,
        front_end: FrontEnd | None = None,
        flash: SpiDevice | None = None,
        seed: int = 0,
        skip: bool = True,
        notify: Callable[[str], object] = lambda text: None,
    ) -> None:
        self.design, self.parameters = design, derive(design)
        self.pack = Pack(plant or design, voltages)
        self.front_end = front_end or FrontEnd(design, self.parameters.scan, seed=seed)
        self.bench = Bench(self.parameters, self.front_end.level, flash=flash, notify=notify)
        self.saboteur = Saboteur(self.bench, self.front_end)
        self.roles: tuple[Role, ...] = (Role.IDLE,) * design.pack.cells
        self.phase_shift = 0.0
        self._current, self._skip = current, skip
        self._pending = sorted(injections, key=lambda injection: injection.time)
        self._scan = self.parameters.scan.scan_clocks / self.parameters.clock_hz
        watch = self.parameters.watch
        limits = (watch.min_mv, watch.max_mv, watch.plausible_min_mv, watch.plausible_max_mv)
        self._limits = np.array(limits)[:, None] / 1000
        self._looking_until, self._current_until = 0.0, 0.0
        self._asked: tuple[int, ...] = (0,)
        self._widening = False

        self._show()
        self._shown = self.pack.volts
        while not self.bench.engine.get("protection scanned") and not self.bench.fault[0]:
            self.bench.run(self._scan / 2, hurry=skip)
        self.bench.run(3.5 * self._scan, hurry=skip, watch=(RUN,))
        self._origin, self.time = self.bench.time, 0.0
        rest = 0 if design.balancing.policy == "paper" else design.balancing.rest_time
        self.history = History(self.pack, rest + design.power_stage.soft_start + 0.02)

    def run_until(self, end: float) -> None:
        while end - self.time > 1e-9:
            self.sync()
            due = self._pending[0].time if self._pending else math.inf
            self._step(min(end, self._current_until, due) - self.time)
        self.sync()
        self.history.sample(self.time, self.roles, self.phase_shift, always=True)

    def sync(self) -> None:
        """Bring the pack up to the bench's time, and apply whatever is due then."""
        bench, pack = self.bench, self.pack
        if (elapsed := bench.time - self._origin - self.time) > 0:
            pack.advance(elapsed)
            self.time += elapsed
        self.history.sample(self.time, self.roles, self.phase_shift)
        self.history.note_fault(self.time, *bench.fault)
        if self.time + 1e-9 >= self._current_until:
            amperes, self._current_until = self._current(self.time + 2e-9)
            pack.load(amperes)
        while self._pending and self._pending[0].time <= self.time + 1e-9:
            injection = self._pending.pop(0)
            self.saboteur.inject(injection.kind, injection.cell)
            self._looking_until = self.time + _AFTER_INJECTION
            self._switch(self.roles, self.phase_shift)
        self._follow_gates()

    def _step(self, most: float) -> None:
        bench = self.bench
        skip = self._skip and bench.tracer is None
        if skip and self.time >= self._looking_until and self._protection_should_look():
            self._looking_until = self.time + _LOOK_SCANS * self._scan
        looking = self.time < self._looking_until
        if skip and not looking and (asleep := bench.asleep_ms):
            half_ramp = self.design.power_stage.soft_start / 2
            span = half_ramp if self._widening else max(self.pack.longest_step, 1e-3)
            if milliseconds := min(asleep, math.floor(min(most, span) * 1000 + 1e-6)):
                bench.skip(milliseconds)
                if self._widening and milliseconds + 1 > half_ramp * 1000:
                    bench.finish_ramp()
                return
            looking = True
        self._show()
        if self._looking_until > self.time:
            most = min(most, self._looking_until - self.time)
        span = self._scan if self._widening or looking or not skip else 8 * self._scan
        before = bench.time
        bench.run(
            min(most, span), hurry=skip, watch=(RUN, "fault"), until_asleep=skip and not looking
        )
        if bench.time - before >= 2 * self._scan or self.time < self._looking_until:
            self._shown = self.pack.volts

    def _protection_should_look(self) -> bool:
        volts, watch = self.pack.volts, self.parameters.watch
        moved = float(np.abs(volts - self._shown).max())
        if moved < 0.001:
            return False
        margin = moved + (watch.release_mv + 20) / 1000
        return moved > watch.tap_jump_mv / 4000 or bool(np.abs(volts - self._limits).min() < margin)

    def _show(self) -> None:
        self.front_end.show(self.saboteur.sensed(self.pack.volts), self.pack.currents)

    def _follow_gates(self) -> None:
        """Read the gate pins if they may have changed. Registers say only when to look."""
        bench, get = self.bench, self.bench.engine.get
        asked = (1, get("discharge_held"), get("charge_held")) if get(RUN) else (0,)
        if asked != self._asked:
            self._asked, self._widening = asked, bench.await_legs()
            self._apply(Legs())
        if self._widening and bench.ramp >= 0.5:
            self._widening = False
            self._apply(bench.read_gates())

    def _apply(self, legs: Legs) -> None:
        lone = Role.DISCHARGE
        if legs.leading and not legs.lagging:
            # With no partner, a leg's phase says nothing; its cell's side of the mean does.
            volts, cell = self._shown, legs.leading.bit_length() - 1
            lone = Role.CHARGE if volts[cell] < volts.mean() else Role.DISCHARGE
        roles = tuple(
            lone if legs.leading >> k & 1 else Role.CHARGE if legs.lagging >> k & 1 else Role.IDLE
            for k in range(len(self.roles))
        )
        self._switch(roles, round(legs.phase_shift, 6))

    def _switch(self, roles: tuple[Role, ...], phase_shift: float) -> None:
        self.roles, self.phase_shift = roles, phase_shift
        blown = self.saboteur.blown
        self.pack.switch(
            tuple(Role.IDLE if k in blown else r for k, r in enumerate(roles)), phase_shift
        )
        self._show()
        self.history.note_roles(self.time, roles)
