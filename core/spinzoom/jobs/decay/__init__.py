"""The `decay` job."""
