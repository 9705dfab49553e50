"""Boards, pins, clocks, the toolchain and the programmer."""
