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
    FitStatus.TREND: "the residuals of {column} in {file} have a trend: they are {percent:.2g}% of its "
    "range, and about {times:.1f} times its noise. They count {widening:.1f} times over in the errors, and "
    "the values may be further off still",
    FitStatus.WOULD_HELP: "of the numbers that were held, freeing {name} would help most, and leave about "
    "{left:.0%} of the residuals{others}",
    FitStatus.NOTHING_HELPS: "no one number that was held would lessen the residuals much, so the cell or "
    "the measurement differs from the model in some other way",
    FitStatus.RUNS_DIFFER: "the runs differ ({labels}): with one set of values their residuals are about "
    "{times:.1f} times those of separate fits. These values are only a compromise, with errors widened by "
    "the differences. Give --each {each} for one fit of each",
    FitStatus.OF_THE_FILE: "{text}",
    FitStatus.NOT_FITTED: "{text}",
    FitStatus.DEFAULT_WAVELENGTH: "no wavelength is given for {columns}, so {wavelength} is assumed, and the "
    'values depend on it. Give yours, as in --set wavelength="633 nm"',
    FitStatus.NO_DISPERSION: "n_o and n_e hold at {wavelengths}, with no dispersion",
    FitStatus.ASSUMED_UNIT: "{column} is in {unit}",
    FitStatus.RMS_VOLTAGE: "voltages are DC or RMS",
    FitStatus.HELD: "{numbers}",
    FitStatus.DETECTORS: "each detector has its own {names}: {detectors}",
    FitStatus.OUTLIERS: "{column} in {file} is far from the curve in line {lines}; if that is a slip, put # "
    "before the line",
    FitStatus.NO_LIKENESS: "the fit did not converge to a curve like {column} in {file}: the residuals are "
    "{share:.0%} of its spread. Check the units and the cell, start nearer with --set, or free more",
}


def in_words(note: FitNote) -> str:
    return MESSAGES[note.status].format(**note.facts)
