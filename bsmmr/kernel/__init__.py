"""The compiled sampler: numpy and numba only. docs/models.md states the densities it samples."""
