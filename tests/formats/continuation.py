"""What must stay true of a stored campaign, however the learners are tuned later."""

LEDGER_FIELDS = "period", "sequence", "totals", "safe_levers"


def assert_continues(stored, outputs, *, from_stored_state=True):
    """Compare the outputs for the `after` events with those of the version that wrote the set."""
    plans = [event for event in stored.read("before") if event["type"] == "plan"]
    learning = {plan["advertiser_id"] for plan in plans if plan["learner"] != "fixed"}
    expected, actual = _by_advertiser(stored.read("expected")), _by_advertiser(outputs)
    assert actual.keys() == expected.keys()
    for (advertiser, kind), earlier in expected.items():
        pairs = zip(earlier, actual[advertiser, kind], strict=True)
        for at, (then, now) in enumerate(pairs):
            if kind == "rejection":
                assert now["code"] == then["code"]
                continue
            # A learning plan goes on with a restatement, for which its learner is not asked.
            exact = advertiser not in learning or (at == 0 and from_stored_state)
            assert _facts(now, exact) == _facts(then, exact), advertiser


def _facts(decision, exact):
    facts = {field: decision[field] for field in LEDGER_FIELDS}
    stop = decision["hard_stop"]
    facts["stop"] = stop["active"], stop["constraint"], stop["since_period"]
    figures = ["balance", "breached"]
    if exact:
        figures.append("reserved")
        facts |= {key: decision[key] for key in ("levers", "paused", "status", "valid_through")}
    for name, standing in decision["constraints"].items():
        facts[f"constraint {name}"] = [standing[figure] for figure in figures]
    return facts


def _by_advertiser(outputs):
    """Kafka keeps no order between advertisers, nor between decisions and rejections."""
    grouped = {}
    for output in outputs:
        grouped.setdefault((output["advertiser_id"], output["type"]), []).append(output)
    return grouped
