"""Seeded property tests: on random layers, what the summary finds is what the tables hold."""

import re

import numpy as np
import pytest

import bifurc_lc as lc
from bifurc_lc.physics import textures
from bifurc_lc.report.text.answers import sweep_answers
from bifurc_lc.report.text.findings import Findings
from bifurc_lc.report.text.phases import CENTRE
from bifurc_lc.report.text.screen import whole
from bifurc_lc.report.text.stretches import texture_at

SEEDS = (1, 2, 3, 4, 5)
POINTS = 13
DEGREE = 1.0  # the coarse curves' angles against the rows'


def random_sweep(seed):
    """A layer of any twist, pretilt and anchoring, with its field, its chirality or its twist swept."""
    rng = np.random.default_rng(seed)
    tilt = rng.choice([0, rng.uniform(1, 10), 90], p=[0.35, 0.5, 0.15])
    twist = rng.choice([0, rng.uniform(-120, 280)], p=[0.3, 0.7])
    changes = {
        "shape": "layer",
        "mesh": 64,
        "effort": 0,
        "K2": rng.uniform(0.4, 0.9),
        "K3": rng.uniform(1, 2.2),
        "eps_a": rng.uniform(4, 14),
        "t0": np.radians(twist) * rng.uniform(0.6, 1.1),
        "V": rng.uniform(0, 1),
        "bottom.tilt": tilt,
        "top.tilt": tilt * rng.choice([1, 1, -1, 0]),
        "top.azimuth": twist,
        "stripes": bool(rng.random() < 0.2),
    }
    if rng.random() < 0.3:
        changes["top.anchoring"] = rng.uniform(3, 20)
    ranges = {"V": (0, rng.uniform(1.5, 3)), "t0": (-1, rng.uniform(3, 8)), "top.azimuth": (0, 250)}
    name = str(rng.choice(list(ranges), p=[0.6, 0.2, 0.2]))
    return changes, name, ranges[name]


def findings_of(seed, points):
    changes, name, (low, high) = random_sweep(seed)
    run = lc.sweep("freedericksz", name, np.linspace(low, high, points), set=changes, jobs=1)
    return run, Findings(run._results)


@pytest.fixture(scope="module", params=SEEDS)
def case(request):
    return request.param, *findings_of(request.param, POINTS)


def inside(found, table, start, end):
    """The rows from `start` to `end`, but for those on an event."""
    axis = found.results.parameter
    values, (low, high) = table[axis.name], sorted((start, end))
    margins = [1e-5 * np.ptp(axis.values) * (end not in axis.values) for end in (low, high)]
    return table[values.between(low + margins[0], high - margins[1])]


def test_the_answers_do_not_depend_on_the_points(case):
    seed, _, found = case
    assert whole([*sweep_answers(findings_of(seed, 2)[1])]) == whole([*sweep_answers(found)])


def test_the_ramp_has_the_rows_of_its_table_and_no_others(case):
    _, run, found = case
    for direction, steps in (("up", found.ramp_up), ("down", found.ramp_down)):
        rows = run.ramp[run.ramp.direction == direction]
        assert bool(steps) >= bool(len(rows))
        for step in steps:
            own = run.branches[run.branches.state.isin(step.piece.states if step.is_known else [])]
            assert {*inside(found, rows, step.start, step.end).state} == {
                *inside(found, own, step.start, step.end).state
            }
        stored = [
            j["from"]["value"] for j in run._results.manifest["ramp_jumps"] if j["direction"] == direction
        ]
        assert [step.start for step in steps if step.by_jump] == pytest.approx(stored)


def test_the_ground_state_is_the_one_that_the_rows_mark(case):
    _, run, found = case
    for step in found.ground:
        assert step.stretch is not None
        rows = inside(found, run.branches, step.start, step.end)
        own = rows.state.isin([state for states in step.stretch.states.values() for state in states])
        assert rows.ground_state[own].all() if step.is_known else not rows.ground_state.any()


def test_as_many_stable_states_coexist_as_the_rows_have(case):
    _, run, found = case
    name = found.results.parameter.name
    for overlap in found.overlaps:
        counts = inside(found, run.branches, overlap.low, overlap.high).groupby(name).stable.sum()
        assert (counts == sum(len(stretch.pieces) for stretch in overlap.stretches)).all()


def test_every_row_has_the_traits_and_the_angles_of_its_interval(case):
    _, run, found = case
    steps = [step for step in (*found.ramp_up, *found.ramp_down, *found.ground) if step.is_known]
    told = [(step.stretch, step.piece, step.start, step.end) for step in steps]
    told += [(stretch, None, stretch.low, stretch.high) for stretch in found.stable]
    for stretch, piece, start, end in told:
        own = run.branches[run.branches.state.isin((piece or stretch.pieces[0]).states)]
        phases = stretch.describe(start, end, piece).phases
        assert phases
        for phase in phases:
            for row in inside(found, own, phase.start, phase.end).itertuples():
                check_row(row, texture_at(found.results, row.state), phase.traits)


def check_row(row, texture, traits):
    angles = {textures.TWIST: row.total_twist, CENTRE: row.theta_mid, textures.UNIFORM_TILT: abs(row.theta_m)}
    is_slight = any("uniform" in word for word in texture)
    for trait in traits:
        if trait.word in angles:
            assert min(trait.sizes) - DEGREE < np.degrees(angles[trait.word]) < max(trait.sizes) + DEGREE
        elif not is_slight and trait.word != textures.DISTORTED:
            assert min(trait.sizes) - DEGREE < texture[trait.word] < max(trait.sizes) + DEGREE
        if trait.word == textures.TILTED and not is_slight:
            assert np.sign(row.theta_mid) == trait.sizes[0]


def test_every_branch_has_words(case):
    _, run, found = case
    assert all(group.words for group in found.groups)
    assert not re.search(r"branch[^:]*: (un)?stable", run.summary(all=True))
