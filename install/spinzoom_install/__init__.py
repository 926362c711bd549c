"""Putting spinzoom into TopSpin, checking it there, and taking it out again."""
