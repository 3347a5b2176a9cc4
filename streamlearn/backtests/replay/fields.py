"""Where two decisions differ, allowing for fields that only one version writes."""

from typing import Any, NamedTuple

Path = tuple[str, ...]

# Objects keyed by the plan's own names: a key on one side alone is no new field.
_NAMED = {("levers",), ("safe_levers",), ("totals",), ("constraints",), ("throttle", "proposed")}
# Every version writes these, so an emptied decision cannot pass for an old one.
_ESSENTIAL = {("period",), ("levers",), ("status",)}


class Mismatch(NamedTuple):
    field: str
    published: Any
    recomputed: Any


def first_mismatch(published: Any, recomputed: Any, path: Path = ()) -> Mismatch | None:
    """The first field that differs. Numbers must be equal, not merely close.

    >>> first_mismatch({"levers": {"bid": 1}}, {"levers": {"bid": 1.5}})
    Mismatch(field='levers.bid', published=1, recomputed=1.5)
    >>> first_mismatch({"levers": {"bid": 1}}, {"levers": {"bid": 1.0}, "added": True}) is None
    True
    """
    if isinstance(published, list) and isinstance(recomputed, list):
        if len(published) != len(recomputed):
            return Mismatch(".".join(path), published, recomputed)
        published = {str(index): item for index, item in enumerate(published)}
        recomputed = {str(index): item for index, item in enumerate(recomputed)}
    if not (isinstance(published, dict) and isinstance(recomputed, dict)):
        same_kind = isinstance(published, bool) == isinstance(recomputed, bool)
        if same_kind and published == recomputed:
            return None
        return Mismatch(".".join(path), published, recomputed)
    for key in recomputed | published:
        inner = (*path, key)
        if key in published and key in recomputed:
            if mismatch := first_mismatch(published[key], recomputed[key], inner):
                return mismatch
        elif path in _NAMED or inner in _ESSENTIAL:
            return Mismatch(".".join(inner), published.get(key), recomputed.get(key))
    return None
