"""Sending alerts through Apprise, whose URLs say where: email, Slack, a webhook and many more."""

import hashlib
import logging
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import parse_qs, urlsplit

from streamlearn.errors import StreamlearnError, missing_extra
from streamlearn.platforms.api.secrets import hide
from streamlearn.runtimes.backend import PlanKey
from streamlearn.store.alerts import Alert
from streamlearn.store.database import Store

VARIABLE = "STREAMLEARN_ALERT_URLS"
OUTPUT = "output"  # the channel that is always there
# Chat services read mentions and links between these, even in plain text.
INERT = str.maketrans({"<": "\N{FULLWIDTH LESS-THAN SIGN}", "@": "\N{FULLWIDTH COMMERCIAL AT}"})

Channel = Callable[[str, str], bool]  # takes a title and a text, and says whether they arrived


def channels_from(variables: Mapping[str, str]) -> dict[str, Channel]:
    """Open a channel for each URL, under a name that gives none of its secrets away."""
    urls = variables.get(VARIABLE, "").split()
    if not urls:
        return {}
    try:
        import apprise
    except ImportError:
        raise missing_extra("Sending alerts", "alerts") from None
    logging.getLogger("apprise").disabled = True  # it logs URLs
    channels = {}
    for number, url in enumerate(urls, 1):
        hide(url)
        service = apprise.Apprise()
        if not service.add(url):
            raise StreamlearnError(f"{VARIABLE}: number {number} is no URL that Apprise knows")
        if "overflow" not in parse_qs(url.partition("?")[2]):  # or a long alert would be refused
            for server in service:
                server.overflow_mode = apprise.OverflowMode.SPLIT
        digest = hashlib.sha256(url.encode()).hexdigest()[:8]
        channels[f"{urlsplit(url).scheme}-{digest}"] = _channel(service)
    return channels


def deliver(
    store: Store, plan: PlanKey, channels: Mapping[str, Channel]
) -> tuple[list[Alert], list[str]]:
    """Send a plan's due alerts. Returns those that are still to be printed, and any failures.

    An alert that fails is sent to that channel at a later turn, and holds up no other.
    """
    with store.read(plan) as records:
        untold = {name: records.alerts.untold(name) for name in (OUTPUT, *channels)}
    failures = []
    for name, alerts in untold.items():
        for alert in alerts:
            if name != OUTPUT and not send(channels[name], plan, alert):
                failures.append(f"an alert could not be sent to {name}")
                continue
            with store.write(plan) as records:
                records.alerts.mark_told(alert, name)
    return untold[OUTPUT], failures


def send(channel: Channel, plan: PlanKey, alert: Alert) -> bool:
    return channel(f"{' / '.join(plan)}: {alert.kind}", alert.text)


def _channel(service: Any) -> Channel:
    def notify(title: str, text: str) -> bool:
        title, text = title.translate(INERT), text.translate(INERT)
        return bool(service.notify(title=title, body=text, body_format="text"))

    return notify
