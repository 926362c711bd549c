"""`python -m spinzoom_bridge`, by which TopSpin reaches the command without a PATH."""

from spinzoom_bridge.cli import main

main(prog_name="spinzoom-topspin")
