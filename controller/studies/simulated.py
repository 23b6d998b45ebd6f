"""The import path that docs/simulator.md gives for `Simulation`."""

from controller.simulation.simulation import Simulation

__all__ = ["Simulation"]
