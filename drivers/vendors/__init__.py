"""Modbus devices that are read through a register map. Only their command sequences are code."""
