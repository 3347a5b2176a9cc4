from pathlib import Path
from string import Formatter
from typing import get_args

import pytest

from streamlearn.events import codes


def details(template):
    return {name: 2 for _, name, _, _ in Formatter().parse(template) if name and name != "move"}


def test_every_code_has_a_text():
    assert {*codes.REASONS, "other"} == set(get_args(codes.ReasonCode))
    assert {*codes.WARNINGS, "other"} == set(get_args(codes.WarningCode))


@pytest.mark.parametrize("code", codes.REASONS)
def test_a_reason_explains_a_move_exactly_if_its_text_names_the_direction(code):
    for move, word in ((3, ("Raised ", "Raised: ")), (-3, ("Lowered ", "Lowered: "))):
        text = codes.reason(code, move, **details(codes.REASONS[code])).text
        assert text.startswith(word) == codes.explains_move(code)


@pytest.mark.parametrize("code", [None, "other", "a code of a later version"])
def test_an_unknown_reason_explains_no_move(code):
    assert not codes.explains_move(code)


@pytest.mark.parametrize("code", codes.WARNINGS)
def test_a_warning_stored_as_text_gets_its_code_back(code):
    assert codes.warning_code_of(codes.warning(code, **details(codes.WARNINGS[code])).text) == code


def test_the_manual_lists_every_code():
    page = (Path(__file__).parents[2] / "docs/reference/events.md").read_text()
    reasons, warnings = page.split("### Reason codes")[1].split("### Warning codes")
    for code in get_args(codes.ReasonCode):
        assert f"`{code}`" in reasons
        assert (f"`{code}` *" in reasons) == codes.explains_move(code)
    assert all(f"`{code}`" in warnings for code in get_args(codes.WarningCode))
