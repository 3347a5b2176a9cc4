"""The addresses of the console's pages."""

from urllib.parse import urlencode


def link(path: str, key: tuple[str, str] | None = None, /, **query: object) -> str:
    named = dict(zip(("advertiser", "plan"), key or (), strict=False))
    given = {name: value for name, value in (named | query).items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}".rstrip("?")
