"""The models: plain functions on NumPy arrays, with no files, Dask or Prefect.

Flows are in m3/s, volumes in m3, lengths in m, power in MW, energy in MWh and temperatures in degrees Celsius.
"""
