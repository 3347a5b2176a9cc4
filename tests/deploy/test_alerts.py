import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from streamlearn.runtimes.kafka.monitoring.metrics import REGISTRY

ROOT = Path(__file__).parents[2]
RULES = ROOT / "deploy" / "prometheus" / "alerts.yaml"
(GROUP,) = yaml.safe_load(RULES.read_text())["groups"]


@pytest.mark.parametrize("rule", GROUP["rules"], ids=lambda rule: rule["alert"])
def test_an_alert_reads_real_metrics_and_is_tested_and_explained(rule):
    exposed = set()
    for family in text_string_to_metric_families(generate_latest(REGISTRY).decode()):
        exposed |= {family.name} if family.type == "gauge" else {s.name for s in family.samples}
    used = set(re.findall(r"\b(?:streamlearn|process)_\w+", rule["expr"]))
    assert used
    assert used <= exposed
    assert rule["alert"] in RULES.with_name("alerts.test.yaml").read_text()
    assert rule["alert"] in (ROOT / "docs/guides/deploy.md").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool, from Prometheus")
def test_alerts_fire_when_they_should():
    command = ["promtool", "test", "rules", RULES.with_name("alerts.test.yaml")]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
