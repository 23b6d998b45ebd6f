"""The controller as a Home Assistant device, over MQTT."""

from controller.homeassistant.bridge import HomeAssistantBridge

__all__ = ["HomeAssistantBridge"]
