"""The `spinzoom` command."""
