from tests.soak.run import broken_rules, soak


def test_eight_hours_of_faults(tmp_path):
    outcome = soak(tmp_path, hours=8, faults_per_hour=6)
    assert outcome.faults >= 36
    assert outcome.traversals >= 4
    assert outcome.against_stop_s > 0
    assert broken_rules(outcome) == []
