"""The power stage at switching level, in ngspice, driven by gate edges recorded from the RTL."""
