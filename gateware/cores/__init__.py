"""Vendor-free Amaranth components."""
