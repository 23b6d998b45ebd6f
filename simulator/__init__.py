"""A simulated home, battery and grid, and servers that speak the real devices' protocols."""
