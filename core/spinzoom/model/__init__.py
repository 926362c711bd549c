"""Frozen values with units, which all other layers pass to one another."""
