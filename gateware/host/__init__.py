"""Talking to a running controller."""
