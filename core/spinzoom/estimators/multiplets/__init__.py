"""Grouping lines into multiplets and reading their couplings. See docs/methods/peaks.md."""
