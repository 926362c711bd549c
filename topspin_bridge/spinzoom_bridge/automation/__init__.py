"""Unattended runs: which job a data set gets, and running it with a time limit and a log."""
