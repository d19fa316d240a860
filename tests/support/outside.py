"""What tests need from outside the project: sample data and system tools."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SAMPLES = Path(os.environ.get("BENTHIC_SAMPLES", ROOT.parent / "shared" / "data"))
STORED = ROOT / "tests" / "data"


def sample(name):
    if not (SAMPLES / name).exists():
        pytest.skip(f"the sample data '{name}' is not here; set BENTHIC_SAMPLES to its folder")
    return SAMPLES / name


def tool(name):
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def assert_follows_cf(path, *others):
    from compliance_checker.runner import CheckSuite, ComplianceChecker  # slow to import

    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, crashed = ComplianceChecker.run_checker(
        str(path), ["cf:1.8", *others], 0, "normal", output_filename=str(report)
    )
    assert passed, report.read_text()
    assert not crashed
