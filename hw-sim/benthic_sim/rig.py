"""A world with its fake devices attached, and the files that describe it to the robot."""

from importlib.resources import files
from typing import Any, TextIO

import yaml

from benthic_sim.devices import adcp, scene
from benthic_sim.devices.camera import FakeCamera
from benthic_sim.devices.compass import FakeCompass
from benthic_sim.devices.imu import FakeImu
from benthic_sim.devices.motor import FakeMotor
from benthic_sim.devices.serial_fake import SerialFake
from benthic_sim.physics.sites import Site
from benthic_sim.physics.world import World

_TICK_S = 0.1


class Rig:
    def __init__(self, world: World, truth: TextIO, clock_start_s: float = 0.0) -> None:
        """`clock_start_s` is what the robot's clock reads when the world begins."""
        self.world = world
        self.motor = FakeMotor(world)
        self.compass = FakeCompass(world)
        self.serial: dict[str, SerialFake] = {"imu": FakeImu(world), "motor": self.motor}
        if world.site.has_adcp:
            self.serial["adcp"] = adcp.FakeAdcp(world)
        self._scene = scene.Scene(world)
        self._truth = truth
        self._clock_start_s = clock_start_s
        self._ticks = 0
        self.time_s = 0.0
        truth.write("time_s,position_m,thrust_n\n")

    def open_camera(self) -> FakeCamera:
        return FakeCamera(self.world, self._scene)

    def advance(self, time_s: float) -> None:
        world = self.world
        while (tick_s := self._ticks * _TICK_S) <= time_s:
            self._ticks += 1
            world.advance(tick_s)
            for device in self.serial.values():
                device.tick(tick_s)
            clock_s = self._clock_start_s + tick_s
            self._truth.write(f"{clock_s:.3f},{world.position_m:z.4f},{world.thrust_n:z.3f}\n")
        world.advance(time_s)
        self.time_s = max(self.time_s, time_s)


def mission_text(site: Site) -> str:
    return (files("benthic_robot") / "examples" / f"{site.name}.yaml").read_text()


def wiring_text(site: Site, **extra: Any) -> str:
    """robot.yaml for a rig whose devices are in the folder `dev` beside it."""
    wiring = {
        "version": 1,
        "log_dir": "logs",
        "run_dir": "run",
        **extra,
        "imu": {"device": "dev/imu"},
        "magnetometer": {"device": "dev/i2c"},
        "motor": {"device": "dev/motor", "brake": "energise_to_hold" if site.has_brake else "none"},
        "camera": {
            "device": "dev/video",
            "height_m": scene.CAMERA_HEIGHT_M,
            "focal_px": list(scene.FOCAL_PX),
            "centre_px": list(scene.CENTRE_PX),
            "distortion": [scene.BARREL, 0, 0, 0, 0],
        },
    }
    if site.has_adcp:
        wiring["adcp"] = {
            "device": "dev/adcp",
            "height_m": adcp.HEIGHT_M,
            "pressure_dbar": list(adcp.PRESSURE_DBAR),
        }
    return f"# Wiring of the simulated {site.name}.\n" + yaml.safe_dump(wiring, sort_keys=False)
