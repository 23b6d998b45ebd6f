"""Devices: what they report, what they accept, and the transports that reach them."""
