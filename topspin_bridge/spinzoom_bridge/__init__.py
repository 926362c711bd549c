"""The link to TopSpin: protocol, daemon, client and the `spinzoom-topspin` command."""
