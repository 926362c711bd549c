"""The `pureshift` job."""
