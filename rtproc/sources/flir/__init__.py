"""FLIR's FFF format: one frame in a .fff file, or one after another in a .seq file."""

from rtproc.sources.flir.recording import FlirRecording

__all__ = ["FlirRecording"]
