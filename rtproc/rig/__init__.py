"""The rig file: its sections, units and materials."""

from rtproc.rig.model import Rig

__all__ = ["Rig"]
