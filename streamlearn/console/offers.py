"""Actions that a page has asked for. Each is done at most once, however often its form is sent."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from threading import Lock

from streamlearn.runtimes.backend import PlanKey, UnansweredError
from streamlearn.service.service import Deed, NotFoundError, Service

KEPT = 1000  # of the latest offers
LAPSED = "that preview has lapsed. If the plan does not show the change, ask for it again"


@dataclass
class Offer:
    """An action on a plan, with what its preview says beyond what the engine shows."""

    key: PlanKey
    act: Callable[[Service], Deed]
    """It may be run several times on copies first, so it must act only through that service."""
    then: str = "/plan"  # the plan's page that shows it done
    question: str = ""
    button: str = "Confirm"
    cautions: Sequence[str] = ()
    alternatives: Mapping[str, str] = field(default_factory=dict)  # links, by their text
    hidden: Mapping[str, object] = field(default_factory=dict)  # more fields for its form
    is_urgent: bool = False  # it may be confirmed though it cannot be tried
    back: str = ""  # the page that asked for it
    typed: Mapping[str, list[str]] = field(default_factory=dict)  # in that page's form
    is_done: bool = field(default=False, init=False)
    action: int | None = field(default=None, init=False)  # its number in the log, once it is done
    _doing: Lock = field(default_factory=Lock, init=False, repr=False)

    def carry_out(self, service: Service, check: Callable[[], bool] = lambda: True) -> bool:
        """Do it if the `check` passes, unless it is done. A second request waits for the first."""
        with self._doing:
            if not self.is_done and check():
                try:
                    self.action, self.is_done = self.act(service).id, True
                except UnansweredError as error:  # it will be applied, so must not be sent again
                    self.act = partial(_sent_already, str(error))
                    raise
                self.act, self.typed = _done_already, {}  # which may hold a whole export
            return self.is_done


class Offers:
    """The latest offers of one console, by who asked and by their form's mark."""

    def __init__(self) -> None:
        self._kept, self._lock = OrderedDict[Hashable, Offer](), Lock()

    def keep(self, who: str, mark: str, offer: Offer) -> Offer:
        """Keep an offer, or return the one that the same form has made before."""
        with self._lock:
            kept = self._kept.setdefault((who, offer.key, mark), offer)
            while len(self._kept) > KEPT:
                self._kept.popitem(last=False)
            return kept

    def swap(self, who: str, mark: str, offer: Offer) -> Offer:
        """Put an alternative in an offer's place, so that only one of the two is ever done."""
        first = self.keep(who, mark, offer)
        with first._doing:
            if first.is_done:
                return first
            offer.back, offer.typed = first.back, first.typed
            with self._lock:
                self._kept[who, offer.key, mark] = offer
        return offer

    def find(self, who: str, key: PlanKey, mark: str) -> Offer:
        if offer := self._kept.get((who, key, mark)):
            return offer
        raise NotFoundError(LAPSED)


def _done_already(service: Service) -> Deed:
    return Deed(None)


def _sent_already(message: str, service: Service) -> Deed:
    raise UnansweredError(message)
