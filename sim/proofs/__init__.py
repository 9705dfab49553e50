"""Proofs, by induction, that the gate pins are safe."""

from .verify import Result, verify

__all__ = ["Result", "verify"]
