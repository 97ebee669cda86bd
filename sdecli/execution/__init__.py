"""Runs jobs and blocks of paths on threads or a Dask cluster, with checkpoints."""
