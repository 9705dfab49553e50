"""What a leg does."""

from enum import StrEnum


class Role(StrEnum):
    DISCHARGE = "D"  # runs at phase 0 and gives power
    CHARGE = "C"  # lags by the phase shift and takes power
    IDLE = "I"  # both gates off
