"""Calibration: fitting a study's operating parameters to the observations that its replay names."""
