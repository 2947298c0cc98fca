"""Simulated experiments with known truth, and the source that streams them like a camera.

Nothing here uses the product's physics, constants or kernels, so a mistake in those cannot cancel
against the same mistake in the truth.
"""

from rtproc.sources.simulator.droplet import Droplet
from rtproc.sources.simulator.experiment import Experiment
from rtproc.sources.simulator.source import Faults, Simulator

EXPERIMENTS = {"droplet": Droplet}

__all__ = ["EXPERIMENTS", "Droplet", "Experiment", "Faults", "Simulator"]
