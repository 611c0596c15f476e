"""The words for each status."""

from bifurc_lc.continuation.status import Cause, Note, Status
from bifurc_lc.models.remarks import Remark

MESSAGES: dict[str, str] = {
    Status.LEAVES_RANGE: "leaves the range",
    Status.MEETS_BRANCH: "meets another branch",
    Status.CLOSES: "closes on itself",
    Status.TURNS_UNSTABLE: "turns unstable",
    Status.FADES: "is left where its instability becomes too weak for the mesh to resolve",
    Status.UNRESOLVED: "is no longer resolved by the coarse mesh",
    Status.TOO_MANY_STEPS: "was given up after 2000 steps",
    Status.STEP_FAILED: "was lost, since even the shortest step failed",
    Status.NO_PARENT: "was lost at a branch point whose other branch was not found",
    Status.UNSTABLE: "no longer involves a stable state",
    Status.DIVERGED: "Newton's method did not converge on mesh {mesh}",
    Status.LEFT_BRANCH: "it left its branch on mesh {mesh}",
    Status.SINGULARITY_NOT_CARRIED: "its defect cannot be carried in one step to mesh {mesh}",
    Status.IMAGE_LOST: "its mirror image is no solution on the fine mesh",
    Status.NOT_LOCATED: "it could not be located on mesh {mesh}",
    Status.UNSETTLED: "still changing in the last refinement; a finer --mesh may settle that",
    Status.MERGED: "merged with another state under refinement",
    Status.THIN_FRONT: "it is a saddle with a thin wall, which the mesh does not resolve",
    Status.ERROR: "{message}",
    Remark.WOUND: "states of higher energy, with extra turns of the director, were left out; --set effort=2 "
    "lists them",
    Remark.OTHER_CLASS: "states of higher energy exist with a wall's director reversed, half a turn from "
    "these; either_sign = true on that wall lists them",
    Remark.MORE_DEFECTS: "states with more than one pair of defects beyond those that the walls force were "
    "left out; --set effort=2 lists them",
    Remark.ENLARGED_CORE: "its defects came to no rest while their cores were shrunk to their true size",
    Remark.UNRESOLVED_CORE: "the mesh does not resolve a core or the order at a wall, so the energy and the "
    "stability are in doubt; leave out --mesh and --over, so that the mesh follows the state",
    Remark.HELD_CORE: "the mesh holds a defect where it would not stay, so the state is in doubt and is not "
    "called stable; raise coarse_mesh",
    Remark.HELD_SADDLE: "only the mesh keeps a defect from moving away, so the state is not stable",
    Remark.SMOOTHED_CORNERS: "strong walls disagree where they meet, so their order is smoothed there over a "
    "core's radius, {radius}",
    Status.PINNED: "states with a defect that only the mesh holds in place were left out",
    Status.UNCONFIRMED: "states whose stability a finer mesh did not bear out were met and left out",
    Status.OTHER_INDEX: "the finer mesh gives another Morse index than the branch has, so an event may be "
    "missing; raise coarse_mesh",
    Status.OTHER_SADDLE_INDEX: "the finer mesh gives these saddles another Morse index than their branch "
    "has, so an event among unstable states may be missing",
    Status.UNDECIDED: "an eigenvalue is within the mesh's error of zero, so the index is uncertain and a "
    "nearby state may be missing; sweep through this point",
    Status.LAST_RESORT: "the Krylov solver did not converge, so LU was used",
    Remark.NO_LIMIT: "the model has no limit under refinement, so the stability depends on the mesh and no "
    "event of theirs is listed: the director lies along z at a wall that does not hold it, where ever finer "
    "distortions cost no energy. Give K24 a value between 0 and twice the smaller of K1 and K2, such as K24 "
    "= K2",
    Status.NO_STABLE_BRANCH: "no stable branch was found around this value, though one must exist; raise "
    "effort or coarse_mesh, or give a guess",
    Remark.NO_STABLE_LIMIT: "no stable state is listed, since the model has no limit there; set K24",
    Status.NO_STABLE_ROW: "no stable state is listed, though one must exist; raise effort or coarse_mesh",
    Status.SADDLE_IS_LOWEST: "a saddle lies below every stable state that is listed, so the ground state is "
    "missing; raise effort or coarse_mesh",
    Status.DESCENT_FAILED: "descent from an unstable state came to no rest, so a stable state may be "
    "missing; raise coarse_mesh",
    Status.LOWER_UNRESOLVED: "a lower state was met that the coarse mesh does not resolve; raise coarse_mesh",
    Status.CHECKS_UNFINISHED: "the checks still found new branches when they were stopped; narrow the range",
    Status.ALONE: "no other stable state is listed there",
    Remark.ONLY_BY_DEFECT: "the other stable states can be reached only through a defect",
    Status.NO_SADDLE: "no saddle that the mesh resolves was found on the way to another",
    Status.NO_LOCI: (
        "events are located at each value of the second parameter, and not followed between them, since "
        "each state has a mesh of its own round its cores"
    ),
    Status.LOCUS_ENDS: "the locus of the {kind} {cause}",
    Status.LOOKED_AGAIN: "a locus showed a {kind} that this slice lacked; a second search found it",
    Status.LOCUS_UNMATCHED: "the locus of a {kind} crosses this slice, which has no such event though "
    "it was searched again, so a branch may be missing",
    Status.ROUGH_POINT: "a finer mesh did not bear out the {kind} point, which is only the coarse mesh's; "
    "raise coarse_mesh",
    Remark.CLASS_CROSSING: "the ground state gains or loses half a turn between the walls, which a real cell "
    "does only by a disclination",
    Status.REFINED: "the coarse mesh was refined to {mesh}, since a coarser one lost states",
    Status.RAMP_LOST: "the ramp {way} lacks {count} of its rows from here on, since it reaches no stable "
    "state that the coarse mesh can follow; raise coarse_mesh",
    Status.RAMP_UNSTABLE: "the ramp {way} lacks {count} of its rows from here on, since their states are not "
    "stable on the fine mesh",
    Status.RAMP_MEETS_STRIPES: "ramp.csv stops at the stripes; a periodic rectangle can follow them",
    Status.BRANCH_ENDS: "the branch {cause}",
    Status.ARM_NOT_STARTED: "a branch that leaves this branch point could not be started",
    Status.TOO_MANY_BRANCHES: "there are more than {limit} branches; lower max_index or the effort",
    Status.NO_BRANCH: "no branch was found: {cause}",
    Status.NO_START: "give a guess, or raise coarse_mesh",
    Status.NO_STATES: "no state was found: give a guess, or raise effort or coarse_mesh",
    Status.STATE_MISSING: "no state: {cause}",
    Status.EVENT_MISSING: "an event on the coarse mesh is not listed, since {cause}",
    Status.DROPPED: "dropped the states of coarse energy {energies}: {cause}",
    Status.VANISHED: "dropped a state of energy {energy:.6g}: vanished or merged on mesh {mesh}",
    Status.WASTED_STEPS: "deflation spent {steps} Newton steps on guesses that led to no state",
    Status.ROUGH_MESH: "the coarse mesh is rough for this cell, and the search runs on it, so states may be "
    "missed; raise --mesh and --set coarse_mesh",
    Status.RECOMPUTED: "computed again, since they were damaged: {files}",
    Status.NO_FIRST_STATE: "the ramp reaches no stable state to start from; raise coarse_mesh",
    Status.HOLD_FAILED: "the trace stops early, since {cause}",
    Status.STUCK: "even the shortest step in time failed; try a smaller step, or a finer --mesh",
    Status.ENDLESS: "it has taken 3000 steps in time without settling",
    Status.POISED: "it is still on an unstable state after ten pushes; give the cell a pretilt",
    Status.COLLAPSED: "a defect forms, which the mesh cannot follow",
    Status.NEVER_SETTLES: "the cell had not settled at the limit of 10,000 γ1 d²/K1, as near a threshold, so "
    "this step has no times; --until sets another end",
    Status.PUSHED: "only noise would take the cell off an unstable state, so it was pushed by 0.001 rad. The "
    "delay, and which way it turns, depend on that push; a pretilt or a rubbing angle decides both",
    Status.ROUGH_COURSE: "a wall or defect becomes thinner than the mesh resolves, so the times and the "
    "final state are doubtful; raise --mesh",
    Status.ROUGH_TIMES: "the mesh's error is over 1% of the swing of {names}; raise --mesh",
    Status.END_UNCONFIRMED: "another mesh does not bear out that the final state is stable, so the cell may "
    "creep on: it is at a threshold, or the mesh holds a wall still; raise --mesh",
    Status.FEWER_WORKERS: "the workers were lowered from {wanted} to {jobs} to fit in memory",
}


def in_words(subject: Note | Cause) -> str:
    facts = subject.facts if isinstance(subject, Note) else vars(subject)
    worded = {name: in_words(fact) if isinstance(fact, Cause) else fact for name, fact in facts.items()}
    return MESSAGES[subject.status].format(**worded)
