"""What every part of one scene is drawn with."""

from dataclasses import dataclass, field

from numpy.random import Generator

from .dsp import SECONDS, pick
from .material import Material


@dataclass(frozen=True)
class Context:
    rng: Generator
    material: Material
    rate: int
    kinds: set[str] = field(default_factory=set)
    # Whether to favour what the filter leaves much of, and voices that could be on either side.
    hard: bool = False

    @property
    def samples(self) -> int:
        return SECONDS * self.rate

    def count(self, seconds: float) -> int:
        return int(seconds * self.rate)

    def chance(self, probability: float, kind: str | None = None) -> bool:
        """Draws yes or no, and records the kind on yes."""
        happens = self.rng.random() < probability
        if happens and kind:
            self.kinds.add(kind)
        return happens

    def chance_if_hard(self, probability: float, kind: str) -> bool:
        """As `chance`, but always no in an ordinary scene."""
        return self.hard and self.chance(probability, kind)

    def choose(self, topic: str, weights: dict[str, float]) -> str:
        """Draws one choice, and records it as the kind `topic:choice`."""
        choice = pick(self.rng, weights)
        self.kinds.add(f"{topic}:{choice}")
        return choice
