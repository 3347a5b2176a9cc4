"""Which numbers a person may put in place of a change: those that its range and the guard allow."""

from bisect import bisect

from streamlearn.core.levers import nearest_step
from streamlearn.engine.overrides import override_range
from streamlearn.runtimes.backend import StoredPlan
from streamlearn.runtimes.memory import MemoryBackend
from streamlearn.runtimes.requests import answer_event
from streamlearn.service.answers import currency_of, setting_text


def is_allowed(stored: StoredPlan, lever: str, value: float) -> bool:
    """Tell whether the engine would take a value as it is, and cut no other lever for it."""
    decided = stored.decision["levers"]
    answer = {"lever": lever, "proposed": decided[lever], "answer": "replaced", "value": value}
    event = answer_event(stored.key, stored.state.period, [answer])
    (output,) = MemoryBackend([stored]).submit([event])
    if output["type"] != "decision" or output["levers"][lever] != value:
        return False
    return all(output["levers"][name] >= x for name, x in decided.items() if name != lever)


def what_is_allowed(stored: StoredPlan, name: str) -> str:
    """Say which values a lever may be given now, in a sentence or two."""
    terms = stored.state.terms
    lever = terms.levers[at := terms.names.index(name)]
    low, high = override_range(stored.state, at)

    def value(steps: int) -> float:
        return nearest_step(low + steps * lever.step, lever.step, low, high)

    most, currency = high, currency_of(terms, at)
    if not is_allowed(stored, name, high):
        steps = range(round((high - low) / lever.step))
        most = value(bisect(steps, False, key=lambda n: not is_allowed(stored, name, value(n))) - 1)
    least, highest, step = (setting_text(x, currency) for x in (low, most, lever.step))
    pause = ", or 0 to pause it" if lever.kind == "budget" and low else ""
    risk = " With more, one bad period could break the plan's limits." if most < high else ""
    return f"It can be from {least} to {highest}, in steps of {step}{pause}.{risk}"
