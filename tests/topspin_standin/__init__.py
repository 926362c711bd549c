"""A stand-in for TopSpin: its script API, imitated under real Jython."""

from tests.topspin_standin.driver import Dialog, Outcome, TopSpin

__all__ = ["Dialog", "Outcome", "TopSpin"]
