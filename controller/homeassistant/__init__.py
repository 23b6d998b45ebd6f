"""The controller as a Home Assistant device, over MQTT."""

from controller.homeassistant.bridge import HomeAssistant

__all__ = ["HomeAssistant"]
