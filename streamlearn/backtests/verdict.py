"""What a comparison shows, in an advertiser's words, and no more than it shows."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from streamlearn.backtests.differences import Difference, difference, differences
from streamlearn.backtests.runs import Comparison
from streamlearn.backtests.scorecard import (
    Score,
    change,
    level,
    number,
    objective,
    scores,
    span,
)
from streamlearn.backtests.targets import TOLERANCE

REAL = "the real campaign"


def verdict(comparison: Comparison) -> list[str]:
    """Plain sentences. The first can stand alone as a headline."""
    if comparison.inconclusive is not None:
        return ["No conclusion can be drawn.", comparison.inconclusive]
    runs = [replace(run, name=REAL) if run.basis == "actual" else run for run in comparison.runs]
    ranked = sorted(scores(replace(comparison, runs=runs)), key=lambda score: -score.total)
    if not ranked:
        return ["There are no runs to compare."]
    eligible = [score for score in ranked if not score.run.broken]
    metric = objective(comparison)
    sentences = list(_standings(eligible, metric)) if eligible else ["Every run broke a limit."]
    for gap in differences([score.run for score in ranked]):
        if _is_telling(gap, eligible) and not _is_in(sentences[0], gap):
            verb = "would get" if gap.run.basis == "estimated" else "got"
            sentences.append(f"{gap.run.name} {verb} {_gap(gap)}.")
    for score in ranked:
        if score.run.broken:
            if score.run.basis == "actual":
                sentences.append(f"{REAL} got {_result(score, metric)}.")
            sentences.append(_ruled_out(score))
        elif score.missed and score is not eligible[0]:
            sentences.append(f"{score.run.name} {_misses(score)}.")
    if eligible and comparison.optimum is not None:
        sentences.append(_against_optimum(eligible[0], math.fsum(comparison.optimum), metric))
    # Other names keep their case, since they are typed into plans.
    sentences = [s[0].upper() + s[1:] if s.startswith(REAL) else s for s in sentences]
    return [*sentences, *_caveats(ranked)]


def _standings(eligible: list[Score], metric: str) -> Iterator[str]:
    leader, *rivals = eligible
    name, result = leader.run.name, _result(leader, metric)
    tied = [rival for rival in rivals if not _clearly_ahead(leader, rival)]
    catch = f", but {_misses(leader)}" if leader.missed else ""
    if not rivals:
        yield f"{name} {_would(leader, 'got', 'would get')} {result}{catch}."
    elif tied:
        yield _tie([leader, *tied], rivals)
        yield f"{name} {_would(leader, 'got', 'would get')} {result}{catch}."
    elif leader.missed:
        yield f"{name} {_would(leader, 'got', 'would get')} the most, {result}{catch}."
    else:
        lead = _lead(leader, rivals[0])
        yield f"{name} {_would(leader, 'did', 'would do')} best: {result}, {lead}."
    for rival in tied:
        yield f"{rival.run.name} {_would(rival, 'got', 'would get')} {_result(rival, metric)}."
    if leader.missed and (kept := next((rival for rival in rivals if not rival.missed), None)):
        yield f"The highest result on target is from {kept.run.name}: {_result(kept, metric)}."
    actual = next((rival for rival in rivals if rival.run.basis == "actual"), None)
    if actual is not None and _clearly_ahead(leader, actual):
        yield f"{REAL} got {_result(actual, metric)}."


def _ruled_out(score: Score) -> str:
    run, causes = score.run, []
    if broken := [name for name in run.broken if name not in run.hindsight]:
        verb = _would(score, "broke", "would break")
        causes.append(f"it {verb} the limit on {_listed(broken)}")
    if run.hindsight:
        limits = _listed(run.hindsight)
        causes.append(f"it would break the limit on {limits} as tested, which it did not run under")
    return f"{run.name} is ruled out: {', and '.join(causes)}."


def _tie(tied: list[Score], rivals: list[Score]) -> str:
    names = _listed(sorted(score.run.name for score in tied))
    beaten = [r.run.name for r in rivals if all(_clearly_ahead(score, r) for score in tied)]
    if not beaten or any(score.missed for score in tied):
        return f"No clear winner: {names} are too close to call."
    estimated = any(score.run.basis == "estimated" for score in (*tied, *rivals))
    beat = "are estimated to beat" if estimated else "beat"
    return f"{names} {beat} {_listed(beaten)}, with no clear winner between them."


def _clearly_ahead(leader: Score, rival: Score) -> bool:
    """Without pairs, intervals that overlap are no win, and nor is an estimate that has none."""
    if gap := difference(leader.run, rival.run):
        return gap.interval[0] > TOLERANCE * abs(leader.total)
    if any(s.run.basis == "estimated" and s.run.interval is None for s in (leader, rival)):
        return False
    low = min(leader.total, *leader.run.interval or (leader.total,))
    high = max(rival.total, *rival.run.interval or (rival.total,))
    return low > high and not math.isclose(low, high, rel_tol=TOLERANCE)


def _is_telling(gap: Difference, eligible: list[Score]) -> bool:
    """Each run that counts is set against what happened, and the first against the second."""
    runs = [score.run for score in eligible]
    if gap.against.basis == "actual":
        return gap.run in runs
    return runs[:2] == [gap.run, gap.against]


def _is_in(headline: str, gap: Difference) -> bool:
    both_ways = gap, difference(gap.against, gap.run)
    return any(each and headline.endswith(f"{_gap(each)}.") for each in both_ways)


def _lead(leader: Score, rival: Score) -> str:
    if paired := difference(leader.run, rival.run):
        return _gap(paired)
    gap = leader.total - rival.total
    size = f"{100 * gap / rival.total:.2g}%" if 0 < gap < 0.99 * rival.total else number(gap)
    return f"{size} more than {rival.run.name}"


def _gap(gap: Difference) -> str:
    size, interval = change(gap)
    way = "less" if size.startswith("-") else "more"
    return f"{size[1:]} {way} than {gap.against.name} (90% interval {interval})"


def _result(score: Score, metric: str) -> str:
    hedge = "an estimated " if score.run.basis == "estimated" else ""
    unit = metric if metric.endswith("s") else f"in {metric}"
    # Beside the interval of a difference, that of a total would only mislead.
    is_told = score.run.interval is not None and len(score.run.samples) < 2
    interval = f" (90% interval {span(score.run.interval)})" if is_told else ""
    worth = "" if score.reported is None else f" at worth ({number(score.reported)} as reported)"
    return f"{hedge}{number(score.total)} {unit}{worth}{interval}"


def _misses(score: Score) -> str:
    misses = []
    for target in score.missed:
        reached, goal = level(target, score.ratios[target]), level(target, target.goal)
        if not math.isfinite(score.ratios[target]):
            how = "it spent, with no conversions"
        else:
            how = f"{goal}, very narrowly" if reached == goal else f"{reached} against {goal}"
        misses.append(f"the {target.label} target ({how})")
    return f"{_would(score, 'missed', 'would miss')} {_listed(misses)}"


def _against_optimum(leader: Score, optimum: float, metric: str) -> str:
    share = f"; {leader.run.name} reached {leader.total / optimum:.1%} of it" if optimum > 0 else ""
    return f"With perfect hindsight, the optimum for {metric} is {number(optimum)}{share}."


def _caveats(ranked: list[Score]) -> Iterator[str]:
    bases = {score.run.basis for score in ranked}
    if any(score.run.reported for score in ranked):
        yield "Results count at the worth that the plan gives their campaigns, in every run."
    if "estimated" in bases:
        yield "Estimated figures come from a model fitted to the history. They did not happen."
    if "simulated" in bases:
        once = len(ranked) > 1 and not any(s.run.interval or len(s.run.samples) > 1 for s in ranked)
        chance = " Each ran once, so a small gap may be chance." if once else ""
        yield f"These runs are simulated: they do not forecast a real campaign.{chance}"


def _would(score: Score, fact: str, estimate: str) -> str:
    return estimate if score.run.basis == "estimated" else fact


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
