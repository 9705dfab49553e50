"""What a closed-loop run did, in bounded memory."""

from typing import NamedTuple

from gateware.design.registers import Fault
from gateware.design.roles import Role
from gateware.design.waveforms import Array

from .pack import Pack

MOST_SAMPLES = 8000


class Sample(NamedTuple):
    time: float
    volts: Array
    open_circuit: Array
    currents: Array
    roles: tuple[Role, ...]
    phase_shift: float
    pack_current: float
    power_loss: float
    loss: float


class FaultEvent(NamedTuple):
    time: float
    cause: Fault
    cell: int


class History:
    """The counts are exact. `samples` are thinned, ever more as the run goes on."""

    def __init__(self, pack: Pack, pause: float) -> None:
        """Gates that are off for up to `pause` seconds are between two runs, not made idle."""
        self._pack, self._pause, self._spacing = pack, pause, 0.01
        self.samples: list[Sample] = []
        self.faults: list[FaultEvent] = []
        self.runs = 0  # times that legs started
        self.lone_runs = 0  # of those, with no partner
        self.reversals = 0  # times that a cell went the other way than it last did
        self.last_active = 0.0  # when legs last ran
        self._changes = 0
        self._fault = Fault.NONE
        self._running = False
        self._decided = self._directions = (Role.IDLE,) * len(pack.volts)

    def role_changes(self, time: float) -> int:
        """Changes of each cell's role from one decision to the next, up to `time`."""
        if self._running or time - self.last_active <= self._pause:
            return self._changes
        return self._changes + sum(role != Role.IDLE for role in self._decided)

    def note_roles(self, time: float, roles: tuple[Role, ...]) -> None:
        was_running, running = self._running, any(role != Role.IDLE for role in roles)
        if running and (not was_running or roles != self._decided):
            if (changes := self.role_changes(time)) != self._changes:
                self._changes, self._decided = changes, (Role.IDLE,) * len(roles)
            self._changes += sum(a != b for a, b in zip(self._decided, roles, strict=True))
            pairs = list(zip(self._directions, roles, strict=True))
            self.reversals += sum({a, b} == {Role.CHARGE, Role.DISCHARGE} for a, b in pairs)
            self._directions = tuple(a if b == Role.IDLE else b for a, b in pairs)
            self._decided = roles
            self.runs += 1
            self.lone_runs += not {Role.CHARGE, Role.DISCHARGE} <= set(roles)
        if was_running or running:
            self.last_active = time
        self._running = running

    def note_fault(self, time: float, cause: Fault, cell: int) -> None:
        if cause and cause != self._fault:
            self.faults.append(FaultEvent(time, cause, cell))
        self._fault = cause

    def sample(
        self, time: float, roles: tuple[Role, ...], phase_shift: float, *, always: bool = False
    ) -> None:
        if self.samples and time - self.samples[-1].time < (1e-9 if always else self._spacing):
            return
        pack = self._pack
        state = (pack.volts, pack.open_circuit, pack.currents, roles, phase_shift)
        self.samples.append(Sample(time, *state, pack.pack_current, pack.power_loss, pack.loss))
        if len(self.samples) > MOST_SAMPLES:
            self._spacing = max(2 * self._spacing, 2 * time / MOST_SAMPLES)
            kept = self.samples[:1]
            for sample in self.samples[1:]:
                if sample.time - kept[-1].time >= self._spacing:
                    kept.append(sample)
            self.samples = kept
