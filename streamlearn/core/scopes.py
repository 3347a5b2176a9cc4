"""Choosing channels by name or by pattern, for a group's constraint and for their worth."""

import re
from collections.abc import Collection, Iterable
from fnmatch import translate
from functools import lru_cache

from msgspec import Struct

Names = tuple[str, ...]
# What an import adds to a campaign's name, to tell it from another: its id, its account or both.
QUALIFIER = re.compile(r"( \([^()]*\)){1,2}\+*$")


class Scope(Struct, frozen=True, array_like=True):
    """The channels that a constraint covers.

    >>> Scope(("Brand",), ("[de] *",)).among(("[DE] Kayaks", "Brand DE", "Brand"))
    (0, 2)
    >>> Scope((), ("*kits",)).among(("Cake kits (google)", "Kits for cakes"))
    (0,)
    """

    names: Names
    patterns: Names  # in which `*` stands for any text, and case does not matter

    @classmethod
    def of(cls, entries: Iterable[str], channels: Collection[str]) -> "Scope":
        """Sort entries into names and patterns. A channel's own name is never a pattern."""
        patterns = dict.fromkeys(x for x in entries if "*" in x and x not in channels)
        return cls(tuple(dict.fromkeys(x for x in entries if x not in patterns)), tuple(patterns))

    def among(self, channels: Names) -> tuple[int, ...]:
        """Return the positions of those of these channels that it covers."""
        return _covered(self, channels)


class Worth(Struct, frozen=True, array_like=True):
    """What each channel's reported results are really worth."""

    factors: dict[str, float]  # by name or pattern
    patterns: Names  # shortest first, since the longest that fits a channel counts

    def of(self, channels: Names) -> list[float]:
        """Return each channel's factor: that of its name, else of a pattern, else 1."""
        factors = [1.0] * len(channels)
        for pattern in self.patterns:
            for at in Scope((), (pattern,)).among(channels):
                factors[at] = self.factors[pattern]
        return list(map(self.factors.get, channels, factors))


@lru_cache(maxsize=512)
def _covered(scope: Scope, channels: Names) -> tuple[int, ...]:
    names = set(scope.names)
    # Campaigns' names often hold brackets and question marks, so those stand for themselves.
    globs = (re.sub(r"[\[?]", r"[\g<0>]", pattern) for pattern in scope.patterns)
    fits = re.compile("|".join(map(translate, globs)) or "(?!)", re.IGNORECASE).match

    def is_covered(name: str) -> bool:
        return name in names or bool(name and (fits(name) or fits(QUALIFIER.sub("", name))))

    return tuple(at for at, name in enumerate(channels) if is_covered(name))
