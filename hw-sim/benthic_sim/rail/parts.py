"""The one table of the fakes that a rig may have. See docs/adding-a-device.md."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from benthic_sim.devices import adcp, scene
from benthic_sim.devices.compass import FakeCompass
from benthic_sim.devices.imu import FakeImu
from benthic_sim.devices.lis3mdl import FakeLis3mdl
from benthic_sim.devices.mip import FakeMip
from benthic_sim.devices.mip_sensors import CV7
from benthic_sim.devices.motor import FakeMotor
from benthic_sim.devices.roboteq import FakeRoboteq
from benthic_sim.physics.build import KITS, Build
from benthic_sim.physics.sites import Site
from benthic_sim.physics.world import World

_DEAD = ("unplugged", "silent")
_NOISY = (*_DEAD, "garbled")
WIRE_FAULTS = (*_NOISY, "stuck")
_NEWER = KITS[1:]


@dataclass(frozen=True)
class Part:
    section: str  # of robot.yaml, and the target of its faults
    kits: tuple[str, ...]  # the choices of --devices that fit it
    fake: Callable[[World, Build], Any]  # a `SerialFake`, an `I2cFake`, or the camera's scene
    keys: Callable[[Site], dict[str, Any]]  # of its section
    faults: tuple[str, ...] = WIRE_FAULTS
    is_at: Callable[[Site], bool] = lambda site: True


def _motor_keys(site: Site) -> dict[str, Any]:
    return {"device": "dev/motor", "brake": "energise_to_hold" if site.has_brake else "none"}


PARTS = (
    Part(
        "imu",
        ("published", "current"),
        lambda world, build: FakeImu(world, build=build),
        lambda site: {"device": "dev/imu"},
    ),
    Part(
        "imu",
        ("today",),
        lambda world, build: FakeMip(world, CV7, build),
        lambda site: {"device": "dev/imu", "model": "mip"},
    ),
    Part(
        "magnetometer",
        ("published",),
        lambda world, build: FakeCompass(world),
        lambda site: {"device": "dev/i2c"},
    ),
    Part(
        "magnetometer",
        _NEWER,
        lambda world, build: FakeLis3mdl(world),
        lambda site: {"device": "dev/i2c", "model": "lis3mdl"},
    ),
    Part("motor", ("published",), lambda world, build: FakeMotor(world), _motor_keys, _NOISY),
    Part(
        "motor",
        _NEWER,
        lambda world, build: FakeRoboteq(world),
        lambda site: _motor_keys(site) | {"model": "roboteq"},
        _NOISY,
    ),
    Part(
        "adcp",
        KITS,
        lambda world, build: adcp.FakeAdcp(world, build.adcp_baud),
        lambda site: {
            "device": "dev/adcp",
            "height_m": adcp.HEIGHT_M,
            "pressure_dbar": list(adcp.PRESSURE_DBAR),
        },
        _NOISY,
        is_at=lambda site: site.has_adcp,
    ),
    Part(
        "camera",
        KITS,
        lambda world, build: scene.Scene(world),
        lambda site: {
            "device": "dev/video",
            "height_m": scene.CAMERA_HEIGHT_M,
            "focal_px": list(scene.FOCAL_PX),
            "centre_px": list(scene.CENTRE_PX),
            "distortion": [scene.BARREL, 0, 0, 0, 0],
        },
        _DEAD,
    ),
)


def fitted_parts(site: Site, kit: str) -> list[Part]:
    return [part for part in PARTS if kit in part.kits and part.is_at(site)]
