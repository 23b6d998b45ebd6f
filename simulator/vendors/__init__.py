"""Twins of the devices that have a register map, each written from its maker's description."""
