"""Whether a leg's switches turn on at zero voltage."""

from collections.abc import Sequence

import numpy as np

from .equations import pole_capacitance
from .roles import Role
from .schema import PowerStage
from .waveforms import Array, leg_currents


def zvs_margins(
    stage: PowerStage, voltages: Array, roles: Sequence[Role], phase_shift: float, dead_time: float
) -> Array:
    """Two margins in amperes for each running leg, [..., leg, 2]; ZVS needs both above zero.

    The first is the switching current beyond what swings the pole within the dead time, at the
    greatest Cs. The second is the current left when the dead time ends: once it has reversed, the
    pole swings back. Both are linear in the voltages.
    """
    time = np.array([0, dead_time * stage.switching_frequency])
    margins = -leg_currents(stage, voltages, roles, phase_shift, time)
    margins[..., 0] -= pole_capacitance(stage) * voltages / dead_time
    return margins
