"""The `peaks` job."""
