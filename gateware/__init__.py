"""Evencell: a gateware generator for a soft-switched cell-to-cell battery equalizer."""

__version__ = "0.1.0"
