"""The design file, the circuit's equations, and the integers derived for the cores."""
