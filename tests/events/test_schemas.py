from pathlib import Path

import jsonschema
import orjson
import pytest

from streamlearn.events import Decision, Rejection
from streamlearn.events.schemas import documents
from tests.samples import answer, edit, outcome, outputs, plan, tick

SCHEMAS = Path(__file__).parents[2] / "schemas"


def schema(name):
    return orjson.loads((SCHEMAS / f"{name}.schema.json").read_bytes())


def test_the_files_match_the_models():
    on_disk = {path.name: orjson.loads(path.read_bytes()) for path in SCHEMAS.iterdir()}
    generated = {name: orjson.loads(text) for name, text in documents().items()}
    assert on_disk == generated, "run `make schemas`"


def test_real_events_fit_their_schemas_with_no_undocumented_field():
    events = [plan(250, horizon=3), answer("approved"), edit("a", ("seed", 1))]
    events += [tick(2), outcome(1, 200), outcome(2, 50), outcome(3, 0)]
    produced = outputs(*events, b"\xff", None, outcome(9, 1))
    statuses = {output.get("status") for output in produced}
    assert statuses == {"learning", "throttled", "hard_stop", "completed", None}
    for event in events + produced:
        jsonschema.validate(event, schema(event["type"]))
    for output in produced:
        model = Decision if output["type"] == "decision" else Rejection
        assert not model.model_validate(output).model_extra


@pytest.mark.parametrize(
    "event", [plan(horizn=3), plan(horizon=0), plan(overdelivery=0.5), outcome(0, 1), tick(-1)]
)
def test_the_schemas_refuse_what_the_engine_refuses(event):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(event, schema(event["type"]))
