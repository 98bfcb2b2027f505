"""Dask clusters: local, named by a study or given, and what their workers must show."""
