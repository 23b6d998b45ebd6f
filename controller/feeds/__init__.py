"""Data from outside the home: day-ahead prices, the PV forecast and outage probabilities."""

from controller.feeds.live import Feeds

__all__ = ["Feeds"]
