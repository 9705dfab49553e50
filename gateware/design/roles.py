"""What a leg does."""

from collections.abc import Sequence
from enum import StrEnum


class Role(StrEnum):
    DISCHARGE = "D"  # runs at phase 0 and gives power
    CHARGE = "C"  # lags by the phase shift and takes power
    IDLE = "I"  # both gates off


def mask_of(roles: Sequence[Role], *wanted: Role) -> int:
    """Bit k is set if cell k has one of the `wanted` roles."""
    return sum(1 << k for k, role in enumerate(roles) if role in wanted)
