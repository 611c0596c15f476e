"""The words for each status of a fit."""

from bifurc_lc.fitting.status import FitNote, FitStatus

MESSAGES = {
    FitStatus.DETERMINED: "{names} is determined",
    FitStatus.UNDETERMINED: "the data cannot determine {names}: its error is too large for it to mean "
    "anything. Fix it, or measure where it matters more",
    FitStatus.ON_BOUND: "{names} rests on a bound, so its error holds on one side only",
    FitStatus.NOT_CONVERGED: "the fit did not converge. Start nearer with --set, or free fewer numbers",
    FitStatus.NO_EFFECT: "the data cannot determine {names}: it has no effect on the fitted curve",
    FitStatus.ONLY_TOGETHER: "the data cannot determine {names}: a change in one is made up for by the "
    "others. Fix one of them, or add a curve of another kind",
    FitStatus.LOPSIDED: "{names} is only roughly known, and its error is lopsided: two errors span "
    "{low:.3g} to {high}",
    FitStatus.TREND: "the residuals of {column} in {file} have a trend, so the cell lacks something, such "
    "as a pretilt, weak anchoring or an alignment layer. Its scatter counts {widening:.1f} times over in the "
    "errors, and the values may be further off still",
    FitStatus.OUTLIERS: "{column} in {file} is far from the curve in line {lines}; if that is a slip, put # "
    "before the line",
    FitStatus.NO_LIKENESS: "the fit did not converge to a curve like {column} in {file}: the residuals are "
    "{share:.0%} of its spread. Check the units and the cell, start nearer with --set, or free more",
}


def in_words(note: FitNote) -> str:
    return MESSAGES[note.status].format(**note.facts)
