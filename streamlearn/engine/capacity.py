"""How much one advertiser's plans may hold, so that every runtime can store and publish them.

A plan is judged by what it will grow to, since an outcome must never be refused for its size.
The sizes follow from its terms alone, so every machine judges alike. The limit omits the ids of
remembered requests, at most 67 KiB a plan, and the month that a plan keeps by channel where no rule
needs it, under 1 KiB a channel: counting them would refuse plans that a release took.
"""

import msgspec
import orjson
from msgspec.structs import replace

from streamlearn.core.breakdown import CELL_BYTES, FIGURES
from streamlearn.core.calendar import DAY_HOURS
from streamlearn.core.cycles import MAX_PAST_CYCLES
from streamlearn.core.terms import Terms
from streamlearn.engine.state import AdvertiserState
from streamlearn.errors import EventError
from streamlearn.events.fields import MAX_METRICS

MAX_PLANS = 64
MAX_STATE_BYTES = 32 * 2**20  # each event reads and writes all of an advertiser's state
MAX_DECISION_BYTES = 7 * 2**20  # within the 8 MiB that managed Kafka allows a message

NUMBER_BYTES = 9
FIGURE_BYTES = 20  # a forecast amount, in JSON
SERIES_BYTES = 56 * 4  # of one quantity, over the periods that a learner keeps
CHANNEL_BYTES = CELL_BYTES * len(FIGURES)  # of one channel in one period of the ledger
CYCLE_DAYS = {"week": 7, "month": 31}
LEVER_BYTES = 500  # its terms, its values in a few decisions, a reason and an answer
NAME_COPIES = 6  # of a lever's name, in its plan and in a decision


def state_bytes(terms: Terms) -> int:
    """Estimate the most that a plan's stored state will take."""
    channels, metrics = _channels(terms), len(terms.metrics) + 2
    weighed = {name for constraint in terms.constraints for name in constraint.lever_weights}
    periods = min(terms.restatement_window, terms.horizon)
    ledger = NUMBER_BYTES * periods * (MAX_METRICS + len(weighed) + 2)
    memory = SERIES_BYTES * (len(terms.levers) + metrics * (channels + 1))
    ledgers = ledger * (3 if terms.recurrence else 1)
    return ledgers + _by_channel_bytes(terms) + memory + decision_bytes(terms)


def _counted_bytes(terms: Terms) -> int:
    """Return how much of a plan's state counts against its advertiser's limit."""
    return state_bytes(terms) - (0 if terms.counts_channels else _by_channel_bytes(terms))


def _by_channel_bytes(terms: Terms) -> int:
    """Estimate the most that the figures by channel will take, with the rules that use them."""
    row = CHANNEL_BYTES * (len(terms.channels) + 1)
    periods = min(terms.channel_window, terms.horizon)
    names = len(orjson.dumps(terms.channels))
    if not terms.counts_channels:
        return names + row * (periods + 1)
    periods += sum(each.last - each.first + 1 for each in terms.exclusions)
    rules = len(msgspec.msgpack.encode([terms.worth, *(x.scope for x in terms.constraints)]))
    if not terms.recurrence:
        return names + 2 * rules + row * (min(periods, terms.horizon) + 1)
    assert terms.calendar
    length = CYCLE_DAYS[terms.recurrence.length] * DAY_HOURS // terms.calendar.hours
    cycles = min(3 + terms.restatement_window // length, MAX_PAST_CYCLES + 1)
    return rules + cycles * (names + rules + row * (length + 1))


def decision_bytes(terms: Terms) -> int:
    """Estimate the most that a decision will take, or its terms and reasons in the state."""
    names = len(orjson.dumps([f"{lever.name}{lever.channel or ''}" for lever in terms.levers]))
    causes = [terms.objective, *(constraint.name for constraint in terms.constraints)]
    causes += [adjustment.name for adjustment in terms.adjustments]
    quoted = max(len(orjson.dumps(repr(name))) for name in causes)  # by each lever's reason
    forecast = len(orjson.dumps(terms.metrics)) + FIGURE_BYTES * len(terms.metrics)
    levers = (LEVER_BYTES + quoted) * len(terms.levers) + NAME_COPIES * names
    return levers + forecast * _channels(terms)


def make_room(state: AdvertiserState, plan_id: str, terms: Terms) -> AdvertiserState:
    """Retire completed plans, oldest first, until a new or amended one fits; or refuse it."""
    running, needed = state.plans.get(plan_id), _counted_bytes(terms)
    if running and needed <= _counted_bytes(running.terms):
        return state
    if (size := decision_bytes(terms)) > MAX_DECISION_BYTES:
        raise _too_large(
            f"levers: a decision could take {_mib(size)}, and the limit is "
            f"{_mib(MAX_DECISION_BYTES)}; use fewer levers or metrics, or shorter names"
        )
    others = {name: plan for name, plan in state.plans.items() if name != plan_id}
    sizes = {name: _counted_bytes(plan.terms) for name, plan in others.items()}
    completed = [name for name, plan in others.items() if plan.period > plan.terms.horizon]
    # One that still awaits an outcome goes only after all that do not.
    completed.sort(key=lambda name: bool(others[name].awaited))
    retiring: list[str] = []
    while len(sizes) >= MAX_PLANS or needed + sum(sizes.values()) > MAX_STATE_BYTES:
        if len(retiring) < len(completed):
            retiring.append(completed[len(retiring)])
            del sizes[retiring[-1]]
        elif len(sizes) >= MAX_PLANS:
            raise _too_large(
                f"plan_id: the advertiser has {MAX_PLANS} unfinished plans, which is the limit"
            )
        else:
            raise _too_large(
                f"plan_id: the advertiser's unfinished plans would grow to "
                f"{_mib(needed + sum(sizes.values()))}, and the limit is {_mib(MAX_STATE_BYTES)}; "
                "use a shorter restatement_window, fewer levers, or another advertiser_id"
            )
    plans = {name: plan for name, plan in state.plans.items() if name not in retiring}
    return replace(state, plans=plans, retired=(*state.retired, *retiring))


def _channels(terms: Terms) -> int:
    """Count the most channels that a learner may see. A budget that names none may be one."""
    return len(
        {
            lever.channel or (lever.name if lever.kind == "budget" else None)
            for lever in terms.levers
        }
    )


def _mib(size: int) -> str:
    return f"{size / 2**20:.3g} MiB"


def _too_large(message: str) -> EventError:
    return EventError("too_large", message)
