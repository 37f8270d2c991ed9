"""What a screen of the data finds."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["sample", "long branch", "repeated locus", "discordant locus"]


@dataclass(frozen=True)
class Suspect:
    kind: Kind
    name: str  # a tip's label, or a locus's name
    locus: int | None  # from 1, if it is in one
    why: str  # reads on from the name


@dataclass(frozen=True)
class Locus:
    number: int  # from 1
    name: str
    species: int
    agreement: float | None  # the share of its resolved quartets that the species tree has
    expected: float | None  # that of the loci of its size
    z: float | None  # how many standard deviations it agrees less than they do
    flags: tuple[str, ...]  # the kinds of its suspects
