"""Loops around a whole study: sweeps and calibration."""
