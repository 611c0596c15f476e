"""Algorithm 1 of Adler, Emerson, Farrell and MacLachlan: nested iteration with deflation on every level."""

from dataclasses import dataclass, field

import numpy as np

from bifurc_lc._types import Array
from bifurc_lc.continuation.protocol import Family, Options, Runner
from bifurc_lc.continuation.refinement.nested import LevelResult
from bifurc_lc.continuation.search.attempts import Found
from bifurc_lc.continuation.search.deflated import SearchResult
from bifurc_lc.solvers.deflation import Deflation
from bifurc_lc.solvers.linear.linearisation import Work
from bifurc_lc.solvers.metric import find_same
from bifurc_lc.solvers.newton import TIGHTEST_KRYLOV, Stepping, deflated_newton, newton
from bifurc_lc.solvers.protocol import Problem
from bifurc_lc.solvers.spectrum import Spectrum

MOST_STEPS, TOLERANCE, LEAST_DAMPING = 100, 1e-4, 0.1  # the paper's own


@dataclass
class LevelHistory:
    """One state on each level, from the one where it was found."""

    states: list[Array] = field(default_factory=list)
    levels: list[LevelResult] = field(default_factory=list)


@dataclass
class PaperResult:
    """`lost` holds the level at which a state vanished or merged. `wasted` counts failed deflation steps."""

    histories: list[LevelHistory] = field(default_factory=list)
    lost: list[tuple[int, LevelHistory]] = field(default_factory=list)
    wasted: int = 0

    def keep(self, problem: Problem, level: int, history: LevelHistory, u: Array | None, work: Work) -> bool:
        """Extend a history by a solution, unless that is none or is known already."""
        if u is None or find_same(problem, u, [other.states[-1] for other in self.histories]) is not None:
            return False
        history.states.append(u)
        history.levels.append(LevelResult(level, problem.energy(u), problem.manifold.roughness(u), 0.0, work))
        self.histories.append(history)
        return True


def iterate(
    family: Family, options: Options, value: float, level: int, u: Array, known: Array | None
) -> tuple[Array | None, Work]:
    """Damped Newton to the paper's tolerance, deflated if `known` is given; then undamped to the user's."""
    if known is None:
        damping = min(1.0, options.damping[0] + level * options.damping[1])
    else:
        damping = max(LEAST_DAMPING, options.deflated_damping[0] - level * options.deflated_damping[1])
    problem, work = family.at(value, level), Work()
    deflation = Deflation(
        [] if known is None else list(known), options.deflation_power, options.deflation_shift, True
    )
    stepping = Stepping(MOST_STEPS, TOLERANCE, damping, options.accuracy.linear or TIGHTEST_KRYLOV)
    near = deflated_newton(problem, u, deflation, stepping, work)
    return (None if near is None else newton(problem, near, options.accuracy, work)), work


def run_algorithm(
    family: Family, runner: Runner, options: Options, value: float, last_level: int
) -> PaperResult:
    findings = PaperResult()
    for level in range(last_level + 1):
        problem, guesses = family.at(value, level), family.guesses(value, level)
        earlier = findings.histories if level else [LevelHistory()]
        starts = [family.lift(history.states[-1], level) for history in earlier] if level else guesses[:1]
        findings.histories = []
        continued = runner.map(iterate, family, [(options, value, level, start, None) for start in starts])
        for history, (u, work) in zip(earlier, continued, strict=True):
            if not findings.keep(problem, level, history, u, work) and level:
                findings.lost.append((level, history))
        for guess in guesses:
            known = np.array([history.states[-1] for history in findings.histories])
            ((u, work),) = runner.map(iterate, family, [(options, value, level, guess, known)])
            if not findings.keep(problem, level, LevelHistory(), u, work):
                findings.wasted += work.newton_steps
    return findings


def search_coarse_mesh(family: Family, runner: Runner, options: Options, value: float) -> SearchResult:
    """The algorithm's first level, as the search of a sweep."""
    states = [history.states[0] for history in run_algorithm(family, runner, options, value, 0).histories]
    return SearchResult([Found(u, Spectrum.at(family.at(value), u).index) for u in states], True)
