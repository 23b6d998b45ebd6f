"""Devices that speak MQTT, and the connection to the broker."""
