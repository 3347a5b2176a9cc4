"""How one form of export was read, so that later ones of that form are read alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

# Forms that score within this of the best are too alike to tell apart.
MARGIN = 0.25
# A known campaign outweighs a few changed columns, but not the platform.
CAMPAIGN_WEIGHT = 0.5


@dataclass(frozen=True)
class Form:
    """What tells a form from others, then what was chosen in reading it. None is unsettled."""

    platform: str | None = None
    headers: tuple[str, ...] = ()
    campaigns: tuple[str, ...] = ()
    """A few names, which tell two accounts on one platform apart. Folded, as `headers` are."""
    language: str | None = None
    semicolons: bool | None = None
    spend_column: str | None = None
    conversions_column: str | None = None
    revenue_column: str | None = None
    clicks_column: str | None = None
    result_kind: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    spend_micros: bool | None = None
    spend_size: float | None = None
    """The largest row's, against which a later export's unit is checked."""
    revenue_micros: bool | None = None
    revenue_size: float | None = None
    flags: tuple[str, ...] = ()
    """Those that were given for this form alone, such as "date-column=Tag"."""

    def column(self, metric: str) -> str | None:
        header: str | None = getattr(self, f"{metric}_column")
        return header

    def in_locale(self, language: str | None, semicolons: bool) -> "Form":
        """Without its ways of writing numbers and dates, if they are another locale's."""
        if (self.language, bool(self.semicolons)) == (language, semicolons):
            return self
        return replace(self, decimal=None, date_order=None)


def closest_forms(
    forms: Sequence[Form], platform: str | None, headers: set[str], cells: Iterable[str]
) -> list[Form]:
    """The forms that an export with these folded headers and cells may be of."""
    forms = [
        form for form in forms if None in (platform, form.platform) or platform == form.platform
    ]
    if len(forms) < 2:
        return list(forms)
    texts = set(cells)
    scores = [
        len(headers.intersection(form.headers)) / len(headers.union(form.headers))
        + (platform is not None and platform == form.platform)
        + CAMPAIGN_WEIGHT * (not texts.isdisjoint(form.campaigns))
        for form in forms
    ]
    return [form for form, score in zip(forms, scores, strict=True) if score > max(scores) - MARGIN]


def common_ground(forms: Sequence[Form]) -> Form:
    """What all of these forms agree on."""
    values = {one.name: {getattr(form, one.name) for form in forms} for one in fields(Form)}
    return Form(**{name: found.pop() for name, found in values.items() if len(found) == 1})
