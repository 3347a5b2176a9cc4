"""The real command line, with a few changes that let a test bring a fault about on cue.

- A dead worker's session ends sooner, and so do the waits for a deleted topic and a refused tick.
- After SIGUSR1, the worker freezes at the worst moment: outputs published, rows not yet.
- After SIGUSR2, a write waits until the app's flag that `STALL_UNTIL` names is set.
- With `DRIFT` in its environment, `fixed` proposes that share of its levers, as if it were another
  version.
- With `PART_BYTES`, every state is stored in parts of that size.
- The `pacing` learner raises when it is told of a spend of `POISON`.
"""

import asyncio
import os
import signal
import threading

SESSION_SECONDS = 3.0
POISON = 166.6  # more than any campaign of the tests spends by chance


def failing(tell):
    def tell_or_raise(self, observation):
        if observation.metrics["spend"] == POISON:
            raise ZeroDivisionError("rigged")
        tell(self, observation)

    return tell_or_raise


def drifting(ask, share):
    def ask_otherwise(self, situation):
        proposal = ask(self, situation)
        return proposal._replace(levers=[share * value for value in proposal.levers])

    return ask_otherwise


def freezing(save):
    armed = threading.Event()
    signal.signal(signal.SIGUSR1, lambda *_: armed.set())

    async def freeze_and_save(self, rows, added):
        if armed.is_set() and any(len(group) > 1 for group in rows.values()):
            armed.clear()
            os.kill(os.getpid(), signal.SIGSTOP)
        await save(self, rows, added)

    return freeze_and_save


def stalling(open_round):
    armed = threading.Event()
    signal.signal(signal.SIGUSR2, lambda *_: armed.set())

    async def stall_and_open(self, intents, backlog):
        if armed.is_set() and intents:
            armed.clear()
            print("Stalled", flush=True)
            while not getattr(self.consumer.app, os.environ["STALL_UNTIL"]):
                await asyncio.sleep(0.01)
        return await open_round(self, intents, backlog)

    return stall_and_open


if __name__ == "__main__":
    from streamlearn.cli import main
    from streamlearn.learners.fixed import Fixed
    from streamlearn.learners.pacing import Pacing
    from streamlearn.runtimes.kafka import advertiser
    from streamlearn.runtimes.kafka.monitoring import topic_watcher
    from streamlearn.runtimes.kafka.worker import app, ticker
    from streamlearn.runtimes.kafka.worker.applier import Applier
    from streamlearn.runtimes.kafka.worker.store import Store

    app.SESSION_SECONDS = SESSION_SECONDS
    topic_watcher.MISSING_TOPIC_SECONDS = 1
    ticker.RETRY_SECONDS = 0.1
    Pacing.tell = failing(Pacing.tell)
    Fixed.ask = drifting(Fixed.ask, float(os.environ.get("DRIFT", 1)))
    Store.save = freezing(Store.save)
    Applier._open = stalling(Applier._open)
    if size := os.environ.get("PART_BYTES"):
        advertiser.LARGEST_ROW_BYTES = advertiser.PART_BYTES = int(size)
    main()
