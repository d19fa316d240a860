"""The one table of daemons."""

from collections.abc import Callable
from dataclasses import dataclass

from benthic_robot.daemons.adcp import AdcpDaemon
from benthic_robot.daemons.base import Context, Daemon
from benthic_robot.daemons.camera import CameraDaemon
from benthic_robot.daemons.controller import ControllerDaemon
from benthic_robot.daemons.imu import ImuDaemon
from benthic_robot.daemons.logger import LoggerDaemon
from benthic_robot.daemons.magnetometer import MagnetometerDaemon
from benthic_shared.settings.wiring import Wiring


@dataclass(frozen=True)
class Entry:
    name: str
    build: Callable[[Context], Daemon]
    optional: bool = False  # fitted only if robot.yaml has a section of this name
    hung_after_s: float = 5.0


# In stopping order: thrust first, the log last. Those that touch the card get more patience.
_TABLE = (
    Entry(ControllerDaemon.name, ControllerDaemon),
    Entry(ImuDaemon.name, ImuDaemon),
    Entry(MagnetometerDaemon.name, MagnetometerDaemon),
    Entry(AdcpDaemon.name, AdcpDaemon, optional=True),
    Entry(CameraDaemon.name, CameraDaemon, optional=True, hung_after_s=30),
    Entry(LoggerDaemon.name, LoggerDaemon, hung_after_s=30),
)


def fitted_daemons(wiring: Wiring) -> list[Entry]:
    return [entry for entry in _TABLE if not entry.optional or getattr(wiring, entry.name)]
