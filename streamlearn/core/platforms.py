"""How many times a daily budget each platform may spend in a day. See docs/platforms.md."""

from streamlearn.events.plan import Platform

DEFAULT_OVERDELIVERY = 2.0
OVERDELIVERY: dict[Platform, float] = {
    "google": 2.0,
    "meta": 2.0,
    "microsoft": 2.0,
    "amazon": 2.0,
    "linkedin": 2.0,
    "tiktok": 2.0,
}
