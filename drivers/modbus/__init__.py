"""Modbus: links to a device, and the values in its registers."""
