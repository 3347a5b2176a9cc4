"""What a person asks of a running plan: to edit some of its fields, or to answer its changes."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from streamlearn.events.fields import MAX_LEVERS, Addressed, Closed, Flag, Name, Number, Period

MAX_CHANGES = 16 * MAX_LEVERS  # every field of every lever
MAX_PATH = 3  # a list, the name of one of its items, and a field of that

AnswerKind = Literal["approved", "rejected", "replaced", "withdrawn"]


class Request(Addressed):
    request_id: Annotated[str, Field(strict=True, min_length=1, max_length=64)]
    """Made up by the sender. The decision that answers it has the same, and a repeat is ignored."""


class FieldChange(Closed):
    """A new value for one field of a plan."""

    path: Annotated[list[Name], Field(min_length=1, max_length=MAX_PATH)]
    """Such as ["paused"], or ["constraints", "budget", "total"]. Items of a list go by name."""
    value: Any = None
    """Without one, the item is removed, or the field goes back to its default."""


class Edit(Request):
    """Changes some fields of a running plan, all or none, and leaves the rest as they are."""

    type: Literal["edit"]
    changes: Annotated[list[FieldChange], Field(min_length=1, max_length=MAX_CHANGES)]
    may_stop: Flag = False
    """Accept it even if spend so far breaks a budget, CPA or ROAS under it, which stops the ads."""


class LeverAnswer(Closed):
    """A person's word on one lever's change."""

    lever: Name
    proposed: Number
    """The decision's value that the person saw. If it has moved on, the event is rejected."""
    answer: AnswerKind
    """`withdrawn` takes back this period's answer that had the same `proposed`."""
    previous: Number | None = None
    """The value in force, which a rejection keeps. By default that of the period before."""
    value: Number | None = None
    """With `replaced`: the person's own value."""

    @model_validator(mode="after")
    def _require_value(self) -> Self:
        if (self.answer == "replaced") != (self.value is not None):
            raise ValueError("expected a value if, and only if, the answer is 'replaced'")
        return self


class Answer(Request):
    """Answers changes of the decision in force, or takes answers back: all or none."""

    type: Literal["answer"]
    period: Period
    """That of the decision. A rejection or a person's own value stands until it ends."""
    answers: Annotated[list[LeverAnswer], Field(min_length=1, max_length=MAX_LEVERS)]

    @field_validator("answers")
    @classmethod
    def _require_distinct(cls, answers: list[LeverAnswer]) -> list[LeverAnswer]:
        if len({answer.lever for answer in answers}) < len(answers):
            raise ValueError("expected one answer at most for each lever")
        return answers
