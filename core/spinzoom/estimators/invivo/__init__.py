"""From the raw coils and frames of a voxel to one clean signal (Frigo's chapter 3, and more)."""
