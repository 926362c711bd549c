"""The zoom's spectrum: LoCapE, tuned for each multiplet to agree with the fit."""
