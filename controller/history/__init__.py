"""A home's history, from the files that people have: meter downloads, inverter portals, spreadsheets."""

from controller.history.home_data import HomeData
from controller.history.layout import Layout, Role, Unit
from controller.history.reading import read_history

__all__ = ["HomeData", "Layout", "Role", "Unit", "read_history"]
