import pytest

from tests.soak.machine import explore
from tests.soak.run import broken_rules, soak

pytestmark = pytest.mark.slow


def test_three_hours_of_faults(tmp_path):
    outcome = soak(tmp_path, hours=3, faults_per_hour=10)
    assert outcome.faults >= 30
    assert outcome.traversals >= 2
    assert outcome.unbroken_s > 0
    assert broken_rules(outcome) == []


def test_the_guards_rules_hold_in_any_order_of_events():
    explore(deployments=6)
