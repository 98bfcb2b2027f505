"""The result store: Zarr 3, one group a stage."""
