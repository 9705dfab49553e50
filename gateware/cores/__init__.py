"""Vendor-free Amaranth components. Only those named here are public."""

from .controller import Controller
from .dead_time import DeadTime
from .gate_drive import GateDrive

__all__ = ["Controller", "DeadTime", "GateDrive"]
