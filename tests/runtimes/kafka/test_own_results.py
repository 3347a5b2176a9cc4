"""Importing own results from the command line, beside a worker and PostgreSQL."""

from pathlib import Path

import pytest

from tests.accounts.advertiser import plan_text
from tests.cli.test_import import call, write_export

pytestmark = pytest.mark.kafka


@pytest.mark.faults
def test_they_outlast_an_export_and_can_be_taken_back(
    deployment, postgres_url, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(plan_text())
    Path("leads.csv").write_text("Day,Campaign,Leads\n2025-03-03,brand,2\n2025-03-04,brand,1\n")
    write_export("export.csv", ["2025-03-03", "2025-03-04"])
    deployment.start_worker().wait_ready()
    place = f"--broker {deployment.address} --prefix {deployment.prefix} --database {postgres_url}"
    call(f"plan submit plan.toml {place}")
    run = f"import --plan plan.toml {place}"
    call(f"{run} export.csv")
    assert "conversions -7." in call(f"{run} --own leads.csv").stderr
    assert "Applied 0 outcomes" in call(f"{run} export.csv").stderr
    assert "conversions +7." in call(f"{run} --undo").stderr
