"""Relays and chargers, through which a load is paused."""
