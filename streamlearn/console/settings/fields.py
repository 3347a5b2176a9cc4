"""The kinds of field: how each shows a value of the plan, and reads one that was typed."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from datetime import date
from typing import Any, ClassVar

from streamlearn.accounts.plans.differences import Path
from streamlearn.console.refusals import Typed
from streamlearn.core.money import format_money, show
from streamlearn.core.text import first_lines, printable
from streamlearn.errors import StreamlearnError
from streamlearn.events.fields import FIRST_YEAR, LAST_YEAR, MAX_AMOUNT

LONGEST_NAME = 256


@dataclass
class Field:
    """One value of a plan, as a line of text. None stands for its default."""

    name: str  # in the form
    label: str
    path: Path
    value: Any
    _: KW_ONLY
    hint: str = ""
    usual: str = ""  # what holds while it is empty
    is_required: bool = False
    control: ClassVar[str] = "text"

    @property
    def caption(self) -> str:
        """Its label, with any unit."""
        return self.label

    @property
    def texts(self) -> list[str]:
        """What the form has in it to begin with."""
        return [] if self.value is None else [self.write(self.value)]

    @property
    def mark(self) -> str:
        """Names its value. A form sends that back, to tell what the person started from."""
        return _mark(map(printable, self.texts))

    def is_changed_in(self, typed: Typed) -> bool:
        given = self._given(typed)
        return given is not None and _mark(given) != typed.get(f"was_{self.name}", self.mark)

    def is_outdated_in(self, typed: Typed) -> bool:
        return typed.get(f"was_{self.name}", self.mark) != self.mark

    def texts_after(self, typed: Typed) -> list[str]:
        """Return what a refused form shows: the person's own change, or else the latest value."""
        return self._given(typed) or [] if self.is_changed_in(typed) else self.texts

    def value_in(self, typed: Typed) -> Any:
        given = self._given(typed)
        return self.read(given[0].strip()) if given else None

    def words(self, value: Any) -> str:
        """Write a value for a person to read."""
        return self.usual or "none" if value is None else self.say(value)

    def say(self, value: Any) -> str:
        return self.write(value)

    def write(self, value: Any) -> str:
        return str(value)

    def read(self, text: str) -> Any:
        if len(text) > LONGEST_NAME:
            raise self.refusal(f"can have {LONGEST_NAME} characters at most")
        return text

    def refusal(self, cause: str) -> StreamlearnError:
        return StreamlearnError(f"“{self.label}” {cause}")

    def _given(self, typed: Typed) -> list[str] | None:
        """Return its texts in a form, or None if that does not have it."""
        if self.name not in typed.fields:
            is_unticked = self.control == "ticks" and f"was_{self.name}" in typed.fields
            return [] if is_unticked else None
        return [text for text in typed.fields[self.name] if text.strip()]


@dataclass(kw_only=True)
class Number(Field):
    least: float = 0
    most: float = MAX_AMOUNT  # both as they are typed
    control: ClassVar[str] = "number"
    scale: ClassVar[int] = 1

    def say(self, value: float) -> str:
        return show(self.scale * value)

    def write(self, value: float) -> str:
        return show(self.scale * value).replace(",", "")

    def read(self, text: str) -> float:
        with suppress(ValueError):
            if self.least <= (number := float(text)) <= self.most:
                return round(number / self.scale, 8)
        if self.most < MAX_AMOUNT:
            raise self.refusal(f"must be a number from {show(self.least)} to {show(self.most)}")
        bound = f", and {show(self.least)} or more" if self.least > -MAX_AMOUNT else ""
        raise self.refusal(f"must be a number of up to 15 digits{bound}")


@dataclass(kw_only=True)
class Money(Number):
    currency: str | None

    @property
    def caption(self) -> str:
        return f"{self.label}, in {self.currency}" if self.currency else self.label

    def say(self, value: float) -> str:
        return show(value) if 0 < value < 0.01 else format_money(value, self.currency)


@dataclass(kw_only=True)
class Percent(Number):
    most: float = 100
    scale: ClassVar[int] = 100

    @property
    def caption(self) -> str:
        return f"{self.label}, in %"

    def say(self, value: float) -> str:
        return f"{super().say(value)}%"


class Day(Field):
    control = "date"

    def read(self, text: str) -> str:
        with suppress(ValueError):
            if FIRST_YEAR <= (day := date.fromisoformat(text)).year <= LAST_YEAR:
                return day.isoformat()
        raise self.refusal("must be a date, such as 2026-03-14")


@dataclass(kw_only=True)
class Choice(Field):
    options: Mapping[str, tuple[str, Any]]  # each one's label and value, by its text in the form
    control: ClassVar[str] = "choice"

    @property
    def labels(self) -> dict[str, str]:
        return {text: label for text, (label, _) in self.options.items()}

    def words(self, value: Any) -> str:
        return self.labels[self.write(value)]

    def write(self, value: Any) -> str:
        return next(text for text, (_, each) in self.options.items() if each == value)

    def read(self, text: str) -> Any:
        if text not in self.options:
            raise self.refusal("must be one of its choices")
        return self.options[text][1]


@dataclass(kw_only=True)
class Ticks(Field):
    labels: Mapping[str, str]  # by value
    others: str = ""  # the label of the lines for entries that are not listed, if it takes any
    control: ClassVar[str] = "ticks"

    @property
    def texts(self) -> list[str]:
        return list(self.value or ())

    def value_in(self, typed: Typed) -> list[str] | None:
        listed = {printable(value): value for value in self.labels}
        given = self._given(typed) or []
        if not (self.others or listed.keys() >= set(given)):
            raise self.refusal("must be among its choices")
        return list(dict.fromkeys(listed.get(x) or self.read(x.strip()) for x in given)) or None

    def say(self, value: Sequence[str]) -> str:
        return ", ".join(first_lines([self.labels.get(each, each) for each in value]))


def yes_or_no(name: str, label: str, path: Path, value: bool, hint: str) -> Choice:
    options = {"no": ("No", False), "yes": ("Yes", True)}
    return Choice(name, label, path, value, options=options, hint=hint)


def _mark(texts: Iterable[str]) -> str:
    return hashlib.sha256(ascii(sorted(set(texts))).encode()).hexdigest()[:16]
