"""Pure shift spectra from J-resolved data by parameter estimation (CUPID)."""
