"""Bruker data sets: reading raw data, and writing results as procnos."""

from spinzoom.formats.bruker.reading import read_fid, read_series

__all__ = ["read_fid", "read_series"]
