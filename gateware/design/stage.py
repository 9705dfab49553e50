"""The fast model of the lossy power stage: mean cell currents from terminal voltages."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .equations import pole_capacitance
from .idle_legs import idle_exchange
from .modulation import achieved_dead_time
from .roles import Role
from .schema import Design, PowerStage
from .waveforms import Array, leg_currents, unit_charge


@dataclass(frozen=True)
class Transfer:
    """Cell currents are `conductance @ terminal voltages + drain`; positive leaves the cell."""

    conductance: Array
    drain: Array  # gate drive, and `stray_currents` for a pack at half charge


def transfer(design: Design, roles: Sequence[Role], phase_shift: float) -> Transfer:
    """The stage in steady state, with charging legs lagging by `phase_shift` periods."""
    stage, curve = design.power_stage, design.pack.open_circuit
    usual = float(np.interp(0.5, curve.charge, curve.volts))
    drain = _drain(stage, tuple(sorted(roles)), phase_shift, achieved_dead_time(design), usual)
    return Transfer(conductance(stage, roles, phase_shift), np.array([drain[r] for r in roles]))


def conductance(stage: PowerStage, roles: Sequence[Role], phase_shift: float) -> Array:
    """The running legs' exchange through their resistance, inductor and blocking capacitor."""
    leads = np.array([role == Role.DISCHARGE for role in roles], dtype=float)
    lags = np.array([role == Role.CHARGE for role in roles], dtype=float)
    running = leads + lags
    ahead, level, behind = _coupling(stage, phase_shift)
    common = np.outer(leads, level * leads + ahead * lags)
    common += np.outer(lags, behind * leads + level * lags)
    return level * np.diag(running) - common / max(1, running.sum())


def stray_currents(
    stage: PowerStage,
    voltages: Sequence[float],
    roles: Sequence[Role],
    phase_shift: float,
    dead_time: float,
) -> Array:
    """What `conductance` leaves out: the dead time's losses, and the idle legs' diodes."""
    volts = np.array(voltages, dtype=float)
    runs = np.array([role != Role.IDLE for role in roles])
    if not runs.any():
        return np.zeros(len(roles))
    currents = _idle_currents(stage, volts, roles, phase_shift)
    running = [role for role in roles if role != Role.IDLE]
    switched = -leg_currents(stage, volts[runs], running, phase_shift, np.zeros(1))[:, 0]
    currents[runs] += _dead_time_loss(stage, volts[runs], switched, dead_time) / volts[runs]
    return currents


def _dead_time_loss(stage: PowerStage, volts: Array, switched: Array, dead_time: float) -> Array:
    """A diode conducts once the pole has swung; a switch dumps whatever swing is left."""
    capacitance = pole_capacitance(stage)
    charge = switched * dead_time
    through_diode = np.maximum(charge - capacitance * volts, 0) + np.maximum(-charge, 0)
    left = np.clip(volts - charge / capacitance, 0, volts)
    energy = stage.diode_drop * through_diode + capacitance * left**2 / 2
    return 2 * stage.switching_frequency * energy


def _idle_currents(
    stage: PowerStage, volts: Array, roles: Sequence[Role], phase_shift: float
) -> Array:
    leads, lags, idle = (
        np.array([r == role for r in roles]) for role in (Role.DISCHARGE, Role.CHARGE, Role.IDLE)
    )
    currents, running = np.zeros(len(roles)), int((~idle).sum())
    # Idle cells that differ are each treated as if all the others were like them.
    for voltage in np.unique(volts[idle]):
        alike = idle & (volts == voltage)
        exchange = idle_exchange(
            stage,
            running=running,
            idle=int(idle.sum()),
            steps=(float(volts @ leads) / running, float(volts @ lags) / running),
            idle_voltage=float(voltage),
            phase_shift=phase_shift,
        )
        supplied = leads * exchange.discharging + lags * exchange.charging
        currents += alike * exchange.idle + supplied * alike.sum() / idle.sum()
    return currents


@lru_cache(maxsize=1024)
def _coupling(stage: PowerStage, phase_shift: float) -> tuple[float, ...]:
    """Mean current in an upper switch for each volt of a wave that it leads, matches or lags."""
    charge = unit_charge(stage, [-phase_shift, 0, phase_shift])
    return tuple(-2 * stage.switching_frequency * charge)


@lru_cache(maxsize=4096)
def _drain(
    stage: PowerStage, roles: tuple[Role, ...], phase_shift: float, dead_time: float, voltage: float
) -> dict[Role, float]:
    stray = stray_currents(stage, [voltage] * len(roles), roles, phase_shift, dead_time)
    return {
        role: current + (role != Role.IDLE) * stage.gate_drive_current
        for role, current in zip(roles, stray, strict=True)
    }
