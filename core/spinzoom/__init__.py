"""High-resolution NMR analysis for Bruker TopSpin."""
