"""Equations in float64, free of files, rigs and units. Temperatures are in °C."""
