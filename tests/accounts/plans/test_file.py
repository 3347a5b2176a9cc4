import json

import pytest

from streamlearn.accounts.plans.check import check_plan
from streamlearn.accounts.plans.file import MAX_FILE_BYTES, parse_plan, read_plan_file
from streamlearn.errors import StreamlearnError
from tests.accounts.advertiser import day, noon, plan_file, plan_text

TEXT = plan_text().replace("Brand", '"Café"')
CPA = '[[constraints]]\nname = "cpa"\nkind = "cpa"\nmax = 20\n'


def history(days):
    entry = "[[history]]\ndate = {}\nmetrics = {{ spend = {}, conversions = 1 }}\n"
    return "".join(entry.format(day(number), 100 + number) for number in days)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "plan.toml"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_plan_file(path) == parse_plan(TEXT)


def test_an_accent_matches_however_it_was_typed():
    assert (
        parse_plan(TEXT.replace("é", "e\u0301")).campaigns.assignment("google", "Café") == "search"
    )


def test_a_plan_event_is_a_plan_file():
    assert parse_plan(json.dumps(plan_file().event)).terms == plan_file().terms


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.encode("cp1252"), r"line \d+ is not valid UTF-8"),
        (TEXT.replace("2800", "2,800"), "not valid TOML.*total = 2,800"),
        (TEXT.replace("total", "totl"), "constraints.0.totl: unknown field"),
        (TEXT.replace("2800", "nan"), "constraints.0.total: expected a finite"),
        (TEXT.replace('Video = "social"', 'Video = "socal"'), "campaigns.google.Video: no lever"),
        (TEXT.replace('Video = "social"', ""), "no campaign belongs to the channel 'social'"),
        (TEXT.replace("false", "0"), "campaigns.google.Jobs: expected"),
        (TEXT + history([-3, -1]), "history.1.date"),
        ("a = " + "[" * 9999, "nested too deeply"),
        (" " * (MAX_FILE_BYTES + 1), "over the limit"),
    ],
    ids=lambda value: value[:40] if len(value) < 60 else "",
)
def test_a_fault_names_the_file_and_the_field(tmp_path, content, cause):
    path = tmp_path / "plan.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(StreamlearnError, match=f"plan.toml: .*{cause}"):
        read_plan_file(path)


@pytest.mark.parametrize(("last", "kept"), [(2, 2), (1, -5), (-5, -5), (-6, -12), (6, 2)])
def test_history_ends_on_the_weekday_before_the_start(last, kept):
    plan = parse_plan(TEXT + history(range(-20, last + 1)))
    assert plan.event["history"][-1]["metrics"]["spend"] == 100 + kept


def test_the_worst_case_is_stated_in_money():
    found = check_plan(parse_plan(TEXT + CPA + "allowance = 600"), noon(2))
    worst = " ".join(found.worst_case)
    assert "2,800.00 USD in total" in worst
    assert "600.00 USD more than your CPA target of 20.00 USD allows" in worst
    assert "200.00 USD a day at the starting budgets, and 600.00 USD at the highest" in worst
    assert found.warnings == []


def test_the_default_allowance_of_a_short_plan_draws_a_warning():
    (warning,) = check_plan(parse_plan(TEXT + CPA), noon(2)).warnings
    assert "throttled from the first day" in warning
    assert "Raise it to 600" in warning


def test_a_plan_that_the_engine_would_refuse_fails_its_check():
    with pytest.raises(StreamlearnError, match=r"constraints\.1\.allowance"):
        check_plan(parse_plan(TEXT + CPA + "allowance = 1"), noon(2))


def test_the_check_says_who_guarantees_each_constraint():
    held = TEXT.replace("total = 2800", 'total = 2800\nenforced_by = "platform"')
    found = check_plan(parse_plan(held + CPA + "hard = false"), noon(2))
    assert "'budget' is guaranteed by the platform" in found.summary[-2]
    assert found.summary[-1] == "'cpa' is not guaranteed: it is an aim."
    assert found.warnings == []
    assert "by streamlearn's guard" in check_plan(plan_file(), noon(2)).summary[-1]


@pytest.mark.parametrize("target", ['kind = "cpa"\nmax = 200', 'kind = "roas"\nmin = 2'])
def test_an_allowance_of_a_few_conversions_draws_a_warning(target):
    past = "[[history]]\nmetrics = { spend = 100, conversions = 1, revenue = 400 }"
    text = f'{TEXT}[[constraints]]\nname = "return"\n{target}\nallowance = 600\n{past}'
    (warning,) = check_plan(parse_plan(text), noon(2)).warnings
    assert "600.00 USD is worth only 3.0 conversions" in warning


@pytest.mark.parametrize(
    ("first", "last", "spends"),
    [(-8, -7, [92, 93]), (-6, 0, [94, 95]), (-2, 0, []), (-5, 4, [95])],
)
def test_an_exclusions_dates_meet_the_same_days_of_a_history_that_ends_early(first, last, spends):
    exclusion = f'[[exclusions]]\nname = "tag"\nfirst = {day(first)}\nlast = {day(last)}\n'
    plan = parse_plan(TEXT + exclusion + history(range(-20, -3)))
    past = plan.event["history"]
    numbered = enumerate(past, 1 - len(past))
    assert [x["metrics"]["spend"] for at, x in numbered if at in plan.terms.excluded] == spends
    assert (1 in plan.terms.excluded) == (last > 0)


def test_a_running_plans_file_may_have_history_that_names_a_retired_lever():
    plan = parse_plan(TEXT + history([2]) + "levers = { retired = 5 }")
    assert check_plan(plan, None).warnings == []
