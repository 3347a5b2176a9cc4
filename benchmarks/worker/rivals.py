"""The engine under other runtimes, each with its defaults, RocksDB and a changelog.

Neither has a journal or recognises a repeated event, so both do less than the worker.
"""

import sys

from streamlearn.engine import dump_state, load_state, step
from streamlearn.events import encode, receive


def handle(stored: bytes | None, value: bytes) -> tuple[bytes, list[bytes]]:
    """An advertiser's first record is its mature state, and the rest are events."""
    if stored is None:
        return value, []
    state, outputs = step(load_state(stored), receive(value))
    return dump_state(state), [encode(output) for output in outputs]


def run_faust(broker: str, prefix: str, data_dir: str) -> None:
    import faust

    app = faust.App(
        prefix,
        broker=f"kafka://{broker}",
        store="rocksdb://",
        datadir=data_dir,
        key_serializer="raw",
        value_serializer="raw",
        web_enabled=False,
        web_bind="127.0.0.1",
    )
    decisions = app.topic(f"{prefix}.decisions")
    states = app.Table("states", key_type=bytes, value_type=bytes)

    @app.agent(app.topic(f"{prefix}.outcomes"))
    async def decide(events):
        async for key, value in events.items():
            states[key], outputs = handle(states.get(key), value)
            for output in outputs:
                await decisions.send(key=key, value=output)

    @app.task
    async def announce():
        print("Ready", file=sys.__stderr__, flush=True)

    faust.Worker(app, loglevel="warning").execute_from_commandline()


def run_quix(broker: str, prefix: str, data_dir: str) -> None:
    from quixstreams import Application

    app = Application(
        broker, consumer_group=prefix, auto_offset_reset="earliest", state_dir=data_dir
    )
    outcomes = app.topic(f"{prefix}.outcomes", value_deserializer="bytes")
    decisions = app.topic(f"{prefix}.decisions", value_serializer="bytes")

    def decide(value, state):
        stored, outputs = handle(state.get_bytes("state"), value)
        state.set_bytes("state", stored)
        return outputs

    app.dataframe(outcomes).apply(decide, stateful=True, expand=True).to_topic(decisions)
    print("Ready", flush=True)
    app.run()


if __name__ == "__main__":
    {"faust": run_faust, "quix": run_quix}[sys.argv[1]](*sys.argv[2:])
