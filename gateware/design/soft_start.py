"""How long the pulses have to take to widen."""

from .schema import Design

PEAK_RATIO = 1.25  # the most that a start may draw, against the steady peak


def min_soft_start(design: Design) -> float:
    stage = design.power_stage
    rate = stage.switching_frequency / stage.phase_shift
    return 16 * stage.inductance * stage.blocking_capacitance * rate
