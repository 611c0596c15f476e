"""The words for a run of states: the traits that all of them have, in a few phases if those change."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from bifurc_lc.physics import textures
from bifurc_lc.physics.textures import SLIGHT, Texture

MOST_PHASES, MOST_CUTS = 3, 20  # in one description; and the changes of texture that are tried as their ends
CUT_COST = 0.25  # of the samples: one more phase must save a trait of so many
CENTRE = "centre"  # the tilt there, which is no trait of a texture but a column
# The words for the signs +, −, and both.
_SIGNED = {
    textures.TILTED: ("tilted up", "tilted down", "tilted up or down"),
    textures.TURNED: ("twisted anticlockwise", "twisted clockwise", "twisted either way"),
    textures.ESCAPED: ("escaped along +z", "escaped along −z", "escaped along ±z"),
}
_ANGLED = {
    textures.TWIST: "twisted by {}",
    textures.UNIFORM_TILT: "uniform at a tilt of {}",
    textures.WOUND: "splay and bend through {}",
    CENTRE: "tilted {} at the centre",
}


@dataclass(frozen=True)
class Sample:
    """The texture at one value. Where a branch leaves another, it `is_limit`: the texture is the other's."""

    value: float
    texture: Texture
    is_limit: bool = False

    @property
    def is_uniform(self) -> bool:
        return any(word.startswith(textures.UNIFORM) for word in self.texture)


@dataclass(frozen=True)
class Trait:
    """`sizes` are its two extremes, in the order met. With `is_mirrored`, an image has the opposite ones."""

    word: str
    sizes: tuple[float, float] = (0.0, 0.0)
    is_mirrored: bool = False

    @property
    def kind(self) -> tuple[str, float]:
        """What two states must share to have the same trait: an angle may differ, but not a sign."""
        return self.word, self.sizes[0] * (self.word in _SIGNED and not self.is_mirrored)

    def __str__(self) -> str:
        if self.word in _SIGNED:
            return _SIGNED[self.word][2 if self.is_mirrored else int(self.sizes[0] < 0)]
        if self.word == textures.UNIFORM_TILT and max(self.sizes) < SLIGHT:
            return "uniform planar"
        if self.word == textures.UNIFORM_TILT and min(self.sizes) > 90 - SLIGHT:
            return "uniform homeotropic"
        if self.word not in _ANGLED:
            return self.word
        return _ANGLED[self.word].format(" to ".join(dict.fromkeys(map(self._angle, self.sizes))))

    def _angle(self, size: float) -> str:
        """Whole degrees, unless those would hide all of a small angle."""
        size = round(float(size), int(max(map(abs, self.sizes)) < 1))
        if self.is_mirrored and size:
            return f"{'±' if size * sum(self.sizes) > 0 else '∓'}{abs(size):g}°"
        return f"{'−' * (size < 0)}{abs(size):g}°"


@dataclass(frozen=True)
class Phase:
    """Every traced state from `start` to `end` has these traits, unless its distortion is too slight."""

    start: float
    end: float
    traits: tuple[Trait, ...]


def extremes(sizes: Iterable[float]) -> tuple[float, float]:
    """The least and the greatest, in the order in which they come."""
    own = list(sizes)
    first, last = sorted((int(np.argmin(own)), int(np.argmax(own))))
    return own[first], own[last]


def phases_of(samples: Sequence[Sample], images: Sequence[Sequence[Sample]] = ()) -> list[Phase]:
    """Divide the samples into the few phases that keep the most traits. `images` are their mirror images."""
    if not samples:
        return []
    named = [i for i, sample in enumerate(samples) if not sample.is_limit] or [*range(len(samples))]
    for is_vague in (lambda s: s.is_uniform, lambda s: textures.NEARLY_UNIFORM in s.texture):
        named = [i for i in named if not is_vague(samples[i])] or named
    kinds = [{trait.kind for trait in _traits(samples[i].texture)} for i in named]
    changes = [k for k in range(1, len(named)) if kinds[k] != kinds[k - 1]]

    def traits_kept(cuts: tuple[int, ...]) -> float:
        kept = sum(len(set.intersection(*kinds[a:b])) * (b - a) for a, b in pairwise((0, *cuts, len(named))))
        return kept - CUT_COST * len(named) * len(cuts)

    tried = changes[:: 1 + len(changes) // MOST_CUTS]
    cuts = max((cuts for count in range(MOST_PHASES) for cuts in combinations(tried, count)), key=traits_kept)
    ends = pairwise((0, *(named[k] for k in cuts), len(samples)))
    return [_phase(samples[a:b], [samples[i] for i in named if a <= i < b], images) for a, b in ends]


def _traits(texture: Texture) -> list[Trait]:
    return [Trait(word, (size, size)) for word, size in texture.items()]


def _phase(samples: Sequence[Sample], named: Sequence[Sample], images: Sequence[Sequence[Sample]]) -> Phase:
    middle = named[len(named) // 2]
    others = [
        min(own, key=lambda s: (s.is_limit, abs(s.value - middle.value))).texture for own in images if own
    ]
    traits = []
    for word, size in middle.texture.items():
        if any(word not in texture for texture in (*others, *(sample.texture for sample in named))):
            continue
        sizes = [sample.texture[word] for sample in named]
        if word == textures.TWIST:  # which a state that is about uniform has too, with an angle of zero
            sizes = [s.texture.get(word, 0.0) for s in samples if word in s.texture or not s.is_limit]
        if word not in _SIGNED or len({*sizes}) == 1:
            traits.append(Trait(word, extremes(sizes), any(other[word] * size < 0 for other in others)))
    return Phase(samples[0].value, samples[-1].value, tuple(traits) or (Trait(textures.DISTORTED),))


def with_centre(phases: Sequence[Phase], centre: Trait) -> list[Phase]:
    """The phases with the tilt at the centre in place of the bare word for a tilt."""
    vague = (textures.TILTED, textures.DISTORTED)
    return [replace(p, traits=(*(t for t in p.traits if t.word not in vague), centre)) for p in phases]


def in_words(phases: Sequence[Phase]) -> str:
    """First the traits that hold throughout, then the others in their order."""
    if not phases:
        return ""
    alike = [
        [t for phase in phases for t in phase.traits if t.kind == first.kind] for first in phases[0].traits
    ]
    common = {
        own[0].kind: replace(own[0], sizes=extremes(size for trait in own for size in trait.sizes))
        for own in alike
        if len(own) == len(phases)
    }
    rests = [" and ".join(str(t) for t in phase.traits if t.kind not in common) for phase in phases]
    words = [str(trait) for trait in common.values()]
    for i, rest in enumerate(rests):
        if not i:
            lead = "at first " * bool(common)
        else:
            lead = "then " if all(rests[i - 1 :]) else "later " if all(rests[i:]) else "for a while "
        words += [lead + rest] * bool(rest)
    return ", ".join(words)


def with_uniform_ends(words: str, samples: Sequence[Sample], place: Callable[[float], str]) -> str:
    """Add that the first or the last state is uniform, where the others are not."""
    if all(sample.is_uniform for sample in samples if not sample.is_limit):
        return words
    first, last = (s.is_uniform and not s.is_limit for s in (samples[0], samples[-1]))
    before = f"uniform at {place(samples[0].value)}, then " if first else ""
    return before + words + (f", then uniform at {place(samples[-1].value)}" if last else "")
