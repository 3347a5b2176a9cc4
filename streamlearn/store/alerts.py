"""Which alerts are due, so that each cause is told once, and none is lost to a failed delivery."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal, NamedTuple, cast

from streamlearn.store.rows import PlanRows
from streamlearn.store.schema import alerts

# A cause that comes back sooner than this is the same one.
FORGOTTEN_AFTER = timedelta(days=2)

AlertKind = Literal[
    "stop", "stale data", "broken tracking", "off pace", "approval waiting", "failed write",
    "manual change", "manual change cut", "paused for the period", "not paused", "left paused",
    "plan edited", "no log", "overdelivery", "account unreachable", "import failed",
    "not steering", "cannot steer", "plan ended", "digest", "breached", "figures in doubt",
    "last days", "changes blocked", "spending limit",
]  # fmt: skip


class Alert(NamedTuple):
    kind: AlertKind
    text: str
    case: str = ""  # what tells it from others of its kind, such as the period of a stop
    patience: timedelta = timedelta()  # it is told only if it lasts this long

    @property
    def cause(self) -> str:
        return f"{self.kind}: {self.case}" if self.case else self.kind


class Alerts(PlanRows):
    def observe(self, holding: Iterable[Alert], now: datetime) -> None:
        """Record all the causes that hold now, and forget those that have long passed."""
        new, updated = {alert.cause: alert for alert in holding}, []
        for row in self._select(alerts):
            if alert := new.pop(row.cause, None):
                is_due = row.is_due or now - row.since >= alert.patience
                updated.append({"id": row.id, **_seen(alert, now), "is_due": is_due})
            elif not row.is_due or now - row.seen > FORGOTTEN_AFTER:
                self._delete(alerts, alerts.c.id == row.id)
            elif row.holds:
                self._update(alerts, alerts.c.id == row.id, holds=False)
        self._update_each(alerts, updated)
        first_seen = (
            {"cause": cause, "since": now, "is_due": not x.patience, "sent_to": [], **_seen(x, now)}
            for cause, x in new.items()
        )
        self._insert(alerts, first_seen)

    def untold(self, channel: str) -> list[Alert]:
        rows = self._select(alerts, alerts.c.is_due)
        return [_alert_of(row.cause, row.text) for row in rows if channel not in row.sent_to]

    def standing(self) -> list[Alert]:
        """Return the alerts whose cause held at the last turn."""
        rows = self._select(alerts, alerts.c.is_due, alerts.c.holds)
        return [_alert_of(row.cause, row.text) for row in rows]

    def mark_told(self, alert: Alert, channel: str) -> None:
        is_it = alerts.c.cause == alert.cause
        self._update(alerts, is_it, sent_to=[*self._value(alerts, "sent_to", is_it), channel])


def _seen(alert: Alert, now: datetime) -> dict[str, object]:
    return {"text": alert.text, "seen": now, "holds": True}


def _alert_of(cause: str, text: str) -> Alert:
    kind, _, case = cause.partition(": ")
    return Alert(cast(AlertKind, kind), text, case)
