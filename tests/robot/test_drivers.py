"""The real drivers against the fakes, on simulated time."""

import io
from dataclasses import replace

import pytest
import smbus2
from PIL import Image

from benthic_robot.board.interface import DeviceError, run_task
from benthic_robot.board.linux import LinuxBoard
from benthic_robot.check import run_checks
from benthic_robot.drivers.adcp import Adcp
from benthic_robot.drivers.camera import take_picture
from benthic_robot.drivers.imu import Imu
from benthic_robot.drivers.models import open_magnetometer, open_motor
from benthic_robot.jog import jog
from benthic_sim.devices.compass import FakeCompass
from benthic_sim.devices.imu import FakeImu
from tests.support.rigs import Bench


@pytest.fixture
def bench():
    return Bench()


def finish(bench, task):
    return run_task(task, bench.board.clock)


@pytest.mark.parametrize(("gx1", "model"), [(False, "3DM-G"), (True, "3DM-GX1")])
@pytest.mark.parametrize("streaming", [0, 0x03, 0x0C])
def test_either_imu_reads_gravity_even_if_left_streaming(bench, gx1, model, streaming):
    bench.rig.serial["imu"] = FakeImu(bench.world, gx1, streaming)
    imu = Imu(bench.board, bench.wiring.imu)
    scale = finish(bench, imu.configure())
    imu.request()
    bench.rig.advance(bench.rig.time_s + 0.5)
    (words,) = imu.collect()
    assert scale.model == model
    assert words[9] * scale.accel_m_s2 == pytest.approx(-9.81, abs=0.3)


def test_the_motor_controller_is_set_up_once(bench):
    for _ in range(2):
        finish(bench, open_motor(bench.board, bench.wiring.motor).configure())
        assert (bench.rig.motor.flash[0x00], bench.rig.motor.flash[0x03]) == (2, 2)
        assert bench.rig.motor.flash_writes == 2


@pytest.mark.parametrize("modern", [False, True])
def test_the_watchdog_stops_thrust_and_a_new_connection_does_not_revive_it(modern):
    bench = Bench(modern=modern)
    motor = open_motor(bench.board, bench.wiring.motor)
    finish(bench, motor.configure())
    motor.drive(100, brake=False)
    bench.rig.advance(bench.rig.time_s + 0.9)
    assert bench.rig.motor.power == pytest.approx(100, abs=0.1)
    bench.rig.advance(bench.rig.time_s + 0.4)
    assert bench.rig.motor.power == 0
    for wake_s in open_motor(bench.board, bench.wiring.motor).configure():
        bench.rig.advance(wake_s)
        assert bench.rig.motor.power == 0


@pytest.mark.parametrize(("reverse", "sign"), [(False, 1), (True, -1)])
def test_a_jog_pushes_the_right_way_and_stops(reverse, sign):
    bench = Bench("pool", start_m=1.7)
    finish(bench, jog(bench.board, replace(bench.wiring.motor, reversed=reverse), 60, 1.0))
    bench.rig.advance(bench.rig.time_s + 0.2)
    assert bench.rig.motor.power == 0
    assert sign * (bench.world.position_m - 1.7) > 0.05


@pytest.mark.parametrize("revision", [11, 14])
def test_the_compass_through_smbus2_itself(bench, tmp_path, monkeypatch, revision):
    compass, address = FakeCompass(bench.world, revision), []

    def ioctl(descriptor, request, argument):
        if request == 0x0705:
            argument.value = 0x0EFF0009
        elif request == 0x0703:
            address.append(argument)
        elif argument.read_write:
            block = argument.data.contents.block
            block[1 : 1 + block[0]] = compass.read(address[-1], argument.command, block[0])
        else:
            compass.write(address[-1], argument.command, argument.data.contents.byte)

    monkeypatch.setattr(smbus2.smbus2, "ioctl", ioctl)
    (tmp_path / "i2c").touch()
    wiring = replace(bench.wiring.magnetometer, device=str(tmp_path / "i2c"))
    board = LinuxBoard(bench.board.clock)
    magnetometer = open_magnetometer(board, wiring)
    assert magnetometer.configure() == f"CMPS03, revision {revision}"
    assert magnetometer.read_field() == pytest.approx(bench.world.rail.field_counts(0), abs=35)
    with pytest.raises(DeviceError, match="no answer at address 0x61"):
        open_magnetometer(board, replace(wiring, address=0x61)).configure()


def test_a_refused_adcp_command_is_named(bench):
    adcp = Adcp(bench.board, replace(bench.wiring.adcp, commands=("NCells 99",)))
    with pytest.raises(DeviceError, match="refuses 'NCells 99'"):
        finish(bench, adcp.configure(bench.mission.profile))


def test_the_camera_gives_a_jpeg_of_the_nearest_size(bench):
    picture = finish(bench, take_picture(bench.board, replace(bench.wiring.camera, width_px=300)))
    assert Image.open(io.BytesIO(picture.jpeg)).size == (picture.width_px, 240) == (320, 240)


def test_check_reports_every_item_after_a_failure(bench, tmp_path):
    bench.world.used_a_h = 6.5
    bench.board.clock.offset_s = 0
    wiring = replace(
        bench.wiring,
        log_dir=str(tmp_path),
        imu=replace(bench.wiring.imu, up_axis="+z"),
        adcp=replace(bench.wiring.adcp, baud=4800),
    )
    findings = {f.item: f for f in run_checks(bench.board, wiring, bench.mission.profile)}
    assert [item for item, finding in findings.items() if finding.passed] == [
        "magnetometer",
        "motor",
        "camera",
        "storage",
    ]
    assert "imu.up_axis" in findings["imu"].text
    assert "charge it" in findings["battery"].text
    assert "baud rate" in findings["adcp"].text
    assert "1970" in findings["clock"].text
