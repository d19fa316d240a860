from importlib.resources import files

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benthic_shared.errors import InputError
from benthic_shared.forecast.pulse import load_patrol_mission
from benthic_shared.settings.mission import Mission, load_mission
from benthic_shared.settings.schema import parse_settings
from benthic_shared.settings.wiring import Wiring, load_wiring

EXAMPLES = files("benthic_robot") / "examples"
WIRING = "imu: {device: a}\nmagnetometer: {device: b}\nmotor: {device: c}\n"


def test_only_the_span_is_required():
    assert parse_settings(Mission, "rail: {span_m: 1.2}", "m").rail.markers_m == (0, 1.2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rail:\n  spam_m: 3", "line 2: rail.spam_m: unknown key. Did you mean 'span_m'?"),
        ("rail: {span_m: 3}\nsamplng: {}", "Did you mean 'sampling'?"),
        ("rail: {span_m: 3}\nhop: {shape: triangel}", "Did you mean 'triangle'?"),
        ("rail: {depth_m: 3}", "rail.span_m: is required"),
        ("rail:\n  span_m: 6,4", "line 2: rail.span_m: '6,4' is not a number"),
        ("rail: {span_m: .nan}", "is not a number"),
        ("rail: {span_m: -1}", "-1 is out of range"),
        ("rail:\n  span_m: 3\n  span_m: 4", "line 3: rail.span_m: given twice"),
        ("rail: {span_m: 3, markers_m: [0, 4]}", "must lie from 0 to span_m"),
        ("rail: {span_m: 3, markers_m: [3, 0]}", "from left to right"),
        ("rail: {span_m: 3}\nhop: {peak_command: 1.5}", "must be a whole number"),
        ("rail: {span_m: 3}\nhop: {shape: trapezoid, ramp_s: 3}", "two ramps must fit"),
        ("rail: {span_m: 3}\nvehicle: {thrust_curve: [[0, 0], [9, 9]]}", "both directions"),
        ("version: 2\nnew_section: {}", "Upgrade benthic"),
        ("rail:\n\tspan_m: 3", "line 2"),
        ("", "is empty"),
        ("[" * 5000, "nested more than 10 deep"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_mission_names_the_cause(text, expected):
    with pytest.raises(InputError) as caught:
        parse_settings(Mission, text, "mission.yaml")
    assert expected in str(caught.value)


@given(st.text("rail:span_m{}[]-&*!#,.'\" \n0123", max_size=40))
def test_any_text_is_a_mission_or_an_input_error(text):
    try:
        assert parse_settings(Mission, "rail:\n  span_m: 2\n" + text, "m").rail.span_m > 0
    except InputError as error:
        assert str(error).startswith("m")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_from_notepad_reads_the_same(tmp_path, encoding):
    path = tmp_path / "mission.yaml"
    path.write_bytes("name: Côte\r\nrail:\r\n  span_m: 64e-1\r\n".encode(encoding))
    mission = load_mission(path)
    assert (mission.name, mission.rail.span_m) == ("Côte", 6.4)


def test_a_name_in_an_unknown_code_page_is_not_garbled(tmp_path):
    (tmp_path / "m.yaml").write_bytes("# Залив\nrail: {span_m: 2}\nname: Залив".encode("cp1251"))
    with pytest.raises(InputError, match="line 3: unknown encoding"):
        load_mission(tmp_path / "m.yaml")


@pytest.mark.parametrize(("site", "span_m"), {"tank": 0.64, "pool": 3.45, "marina": 6.4}.items())
def test_the_shipped_missions_can_be_run(site, span_m):
    assert load_patrol_mission(EXAMPLES / f"{site}.yaml").rail.span_m == span_m


def test_the_shipped_wiring_loads():
    assert load_wiring(EXAMPLES / "robot.yaml").motor.brake == "energise_to_hold"


def test_paths_in_the_wiring_start_from_its_folder(tmp_path):
    (tmp_path / "robot.yaml").write_text(WIRING + "log_dir: logs")
    wiring = load_wiring(tmp_path / "robot.yaml")
    assert (wiring.log_dir, wiring.imu.device) == (f"{tmp_path}/logs", f"{tmp_path}/a")


def test_two_devices_cannot_share_a_port():
    with pytest.raises(InputError, match="imu is on a"):
        parse_settings(Wiring, WIRING + "adcp: {device: a}", "robot.yaml")
