"""The site file: its sections, and how it is read."""

from controller.settings.loading import load_settings
from controller.settings.model import Settings

__all__ = ["Settings", "load_settings"]
