"""Twins of the relays and the charger. They share no path and no field name with their drivers."""
