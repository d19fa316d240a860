import json

import pytest

from tests.support.commands import benthic, benthic_sim

pytestmark = pytest.mark.slow


def test_a_false_marker_that_turned_the_robot_is_not_taken_for_an_end(tmp_path):
    (tmp_path / "faults.yaml").write_text("faults: [{at_s: 1000, kind: false_marker}]")
    logs, out = tmp_path / "logs", tmp_path / "out"
    # It ends at a marker. Beyond the last one the track drifts, whatever became of the false one.
    options = "--hours", 0.41, "--seed", 3, "--faults", tmp_path / "faults.yaml", "--out", logs
    benthic_sim("record", "--site", "marina", *options).ok()
    said = benthic("process", logs, "--out", out, "--truth", logs / "truth.csv").ok()
    assert "1 magnetic signals fit no marker" in said
    assert json.loads((out / "summary.json").read_text())["truth"]["worst_m"] < 0.25
