"""The last refinement of a window's lines, which gives their standard errors."""

from spinzoom.estimators.linefit.components import GAUSSIAN
from spinzoom.estimators.linefit.kinship import Kinship
from spinzoom.estimators.linefit.refine import Fit, refine
from spinzoom.model.arrays import Reals

# A Gaussian share of fewer standard errors is dropped: it would only blur widths and areas.
SIGNIFICANT = 2.5


def polish(fit: Fit) -> tuple[Fit, Reals]:
    """Where the model holds down to the noise, weight by the noise alone, as is optimal.

    Elsewhere the allowance for the lineshape stays, and widens the errors.
    """
    if not len(fit.lines):
        return fit, fit.lines.table
    best = exact = Fit(fit.band.with_tolerance(fit.band.shape.error), fit.lines)
    if exact.excess - exact.quadratic(Kinship(fit.lines)).promise() < exact.chance_excess:
        best = refine(exact.band, fit.lines, precision=0.5)
    if not best.is_flawless:
        best = fit
    lorentzian = best.lines.gaussian < SIGNIFICANT * best.errors[:, GAUSSIAN]
    lorentzian |= best.lines.gaussian == 0
    best = refine(best.band, best.lines, lorentzian=lorentzian, precision=0.1)
    return best, best.errors
