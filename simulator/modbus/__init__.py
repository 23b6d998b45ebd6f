"""Serving twins over Modbus: in the same process, over TCP, or on a pseudo-terminal."""
