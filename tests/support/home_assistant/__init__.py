"""A stand-in for Home Assistant and its Supervisor on loopback, whose entities are a simulated plant."""

from tests.support.home_assistant.entities import INVERTER, SCRIPTED
from tests.support.home_assistant.home import StandIn

__all__ = ["INVERTER", "SCRIPTED", "StandIn"]
