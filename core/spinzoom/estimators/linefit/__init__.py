"""The least-squares fit that decides which lines exist. See docs/methods/peaks.md."""
