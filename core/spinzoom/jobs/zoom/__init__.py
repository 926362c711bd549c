"""The `zoom` job."""
