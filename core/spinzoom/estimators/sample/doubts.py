"""What the operator should check in a reading. Each doubt names its signal."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spinzoom.estimators.sample.agreement import Mismatch
from spinzoom.estimators.sample.counts import AROMATIC_ABOVE_PPM
from spinzoom.estimators.sample.cuts import BROAD_HZ
from spinzoom.estimators.sample.entries import UNKNOWN, Listed
from spinzoom.estimators.sample.margins import Margins
from spinzoom.estimators.sample.naming import Frame
from spinzoom.model.lines import Multiplet

# A rival count is worth a doubt if it costs less than this much more, and so is half as likely.
CLOSE = 0.7
# An area is worth a doubt if it is off by this many protons and by this share.
POOR_PROTONS, POOR_SHARE = 0.45, 0.18
# A broad signal shares its place with a large one that adds this share to its height.
SHARED_HEIGHT = 0.15
# An unknown signal is worth a doubt above this many protons.
LARGE_UNKNOWN = 0.65
# A sample is impure if unknown signals hold more than this share of its area.
IMPURE_SHARE = 0.15
# A spectrum with no line to reference it by may be off by this.
SOLVENT_REACH_PPM = 0.1
MOST_NAMED = 4
MIXED = (
    "The areas fit no single compound: the sample is a mixture, or the spectrum is not "
    "quantitative. No protons are counted. If you know their total, give it with --protons."
)
INVERTED = "Signals are inverted, so no protons are counted."
LONE = "The compound has only one signal, so its protons cannot be counted. It is given as 1H."


class Doubt(NamedTuple):
    text: str
    about: tuple[int, ...] = ()
    """The places in the list of the signals that it names."""
    is_local: bool = False


def about_counts(
    entries: Sequence[Listed],
    margins: Margins,
    proton_area: float,
    relaxed_area: float,
    is_sure: bool,
) -> Iterator[Doubt]:
    """If the total `is_sure`, a rival that would change it is none.

    Where most signals are saturated, those that relax quickly have the larger `relaxed_area`.
    """
    for number, (signal, origins) in enumerate(entries):
        measured, place = signal.integral / proton_area, f"{signal.ppm:z.2f} ppm"
        rival = min(
            (margins.counts[each] for each in origins if each in margins.counts), default=None
        )
        is_close = rival is not None and rival.margin < CLOSE and not is_sure
        if signal.protons:
            limit = max(POOR_PROTONS, POOR_SHARE * signal.protons)
            units = (proton_area, relaxed_area) if signal.pattern != "m" else (proton_area,)
            is_poor = all(abs(signal.integral / each - signal.protons) > limit for each in units)
            if is_close or is_poor:
                other = f", and may be {rival.text}" if rival and is_close else ""
                yield Doubt(
                    f"The signal at {place} is given as {signal.protons}H, but integrates to "
                    f"{measured:.1f}{other}.",
                    (number,),
                    True,
                )
        elif is_close or (
            signal.name is None
            and signal.kind == "impurity"
            and measured > LARGE_UNKNOWN
            and not is_sure
        ):
            taken = f"is taken for {signal.name}" if signal.name else "is left out"
            yield Doubt(
                f"The signal at {place} {taken}, but integrates to {measured:.1f}H and may "
                "be the compound's.",
                (number,),
                True,
            )


def about_overlap(entries: Sequence[Listed], mhz: float) -> Iterator[Doubt]:
    """Nothing in a broad signal's shape tells how much of it lies under a larger one."""
    for number, (signal, _) in enumerate(entries):
        if (signal.protons or 0) < 2 or (signal.width_hz or 0) < BROAD_HZ / 2:
            continue
        for other, _ in entries:
            is_on_it = signal.low_ppm < other.ppm < signal.high_ppm
            added = _height(other, (signal.ppm - other.ppm) * mhz)
            if other.integral > signal.integral and (
                is_on_it or added > SHARED_HEIGHT * _height(signal, 0.0)
            ):
                yield Doubt(
                    f"The broad signal at {signal.ppm:z.2f} ppm runs under that at "
                    f"{other.ppm:z.2f} ppm, so it may have more or less than {signal.protons}H.",
                    (number,),
                    True,
                )
                break


def _height(signal: Multiplet, offset_hz: float) -> float:
    """Of a Lorentzian line with its area and width."""
    width_hz = signal.width_hz or 1.0
    return signal.integral * width_hz / (width_hz**2 + 4 * offset_hz**2)


def about_total(given: int, likeliest: int) -> Iterator[Doubt]:
    """No spectrum can tell a total from its multiples."""
    if likeliest and given % likeliest:
        yield Doubt(
            f"The proton counts are doubtful: a total of {likeliest} fits better than {given}."
        )


def about_water(entries: Sequence[Listed]) -> Iterator[Doubt]:
    """Nearly every sample has some water. If none is seen, an acid may have exchanged with it."""
    if not any(each.signal.name == "water" for each in entries):
        for number, (signal, _) in enumerate(entries):
            is_acid = signal.broad and signal.pattern == "s" and signal.ppm > AROMATIC_ABOVE_PPM
            if is_acid and (signal.protons or 0) > 1:
                text = f"No water is seen. It may add to {signal.ppm:z.2f} ppm by exchange."
                yield Doubt(text, (number,), True)


def about_solvent(entries: Sequence[Listed], frame: Frame) -> Iterator[Doubt]:
    """A solvent's singlet would stand out from a crowd, but its multiplet can hide in one."""
    seen = [each.signal for each in entries if each.signal.kind == "solvent"]
    for residual in frame.solvent.residuals.get("1H", ()):
        ppm = residual.ppm + frame.offset_ppm
        own = next((each for each in seen if abs(each.ppm - ppm) < SOLVENT_REACH_PPM), None)
        reach = own.high_ppm - own.low_ppm if own else SOLVENT_REACH_PPM / 2
        low, high = ((own.ppm if own else ppm) + side * reach for side in (-1, 1))
        for number, (signal, _) in enumerate(entries if residual.deuterons else ()):
            is_over = signal.low_ppm < high and low < signal.high_ppm
            is_vague = own.integral > signal.integral if own else signal.pattern == "m"
            if signal.protons and is_over and is_vague:
                yield Doubt(
                    f"The count at {signal.ppm:z.2f} ppm is uncertain, since "
                    f"{frame.solvent.name} lies there too.",
                    (number,),
                    True,
                )


def about_scale(margins: Margins, total: int) -> Iterator[Doubt]:
    rival = margins.rival_total()
    if rival and rival[1] not in (0, total) and rival[0] < CLOSE:
        yield Doubt(
            f"The proton counts are doubtful: a total of {rival[1]} fits nearly as well as {total}."
        )


def _unknown(entries: Sequence[Listed]) -> list[int]:
    """The largest first."""
    found = [
        n
        for n, (signal, _) in enumerate(entries)
        if signal.reason == UNKNOWN and signal.integral > 0
    ]
    return sorted(found, key=lambda each: -entries[each].signal.integral)


def unknown_share(entries: Sequence[Listed]) -> float:
    """Of the area that is either counted or unknown. Zero if nothing is counted."""
    unknown = sum(entries[each].signal.integral for each in _unknown(entries))
    counted = sum(each.signal.integral for each in entries if each.signal.protons)
    return unknown / (unknown + counted) if counted else 0.0


def about_purity(entries: Sequence[Listed]) -> Iterator[Doubt]:
    if (share := unknown_share(entries)) > IMPURE_SHARE:
        largest = tuple(_unknown(entries)[:MOST_NAMED])
        places = ", ".join(f"{entries[each].signal.ppm:z.2f}" for each in sorted(largest))
        yield Doubt(
            f"Unknown signals hold {share:.0%} of the area, the largest at {places} ppm. The line "
            "is that of the main component: the sample is impure, or the compound has a "
            "minor form.",
            largest,
        )


def about_structure(found: Mismatch, nucleus: str, entries: Sequence[Listed]) -> Iterator[Doubt]:
    def atoms(count: int) -> str:
        return f"{count}H" if nucleus == "1H" else f"{count} signal{'s' * (count > 1)}"

    lacking = Counter((each.low_ppm, each.high_ppm) for each in found.missing)
    parts = [
        f"it lacks {atoms(count)} between {low:g} and {high:g} ppm"
        for (low, high), count in lacking.most_common(MOST_NAMED)
    ]
    surplus = Counter(found.surplus).most_common(MOST_NAMED)
    parts += [f"it has {atoms(count)} too many about {ppm:z.2f} ppm" for ppm, count in surplus]
    own = [number for number, each in enumerate(entries) if each.signal.kind == "compound"]
    about = tuple(
        min(own, key=lambda each: abs(entries[each].signal.ppm - ppm)) for ppm, _ in surplus
    )
    reasons = "; ".join(parts) or "its signals do not have the structure's counts"
    yield Doubt(
        f"The spectrum does not agree with the structure: {reasons}. "
        "The line is given without its help.",
        about,
    )
