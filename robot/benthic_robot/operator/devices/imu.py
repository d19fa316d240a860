"""The IMU in `check`, `watch` and `setup`."""

import math
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from benthic_robot.board.interface import Board, DeviceError, SerialLine, Task
from benthic_robot.drivers.models import open_imu
from benthic_robot.operator.exam import Exam, Readings
from benthic_robot.operator.setup.probes import REPLY_S, TRIES, Found, Line, Value
from benthic_robot.protocols import microstrain, mip
from benthic_shared import mechanics
from benthic_shared.mechanics import GRAVITY_M_S2
from benthic_shared.settings.wiring import (
    USUAL_IMU_BAUDS,
    USUAL_IMU_RATES_HZ,
    ImuWiring,
    Wiring,
    body_axes,
)

_SAMPLES = 10
_LISTENING_S = 0.6
_MAX_TILT_DEG = 30.0
_3DMG_BAUDS = (38_400, 19_200, 115_200)


def check(exam: Exam) -> Task[str]:
    board, wiring = exam.board, exam.wiring
    with closing(open_imu(board, wiring.imu)) as imu:
        scale = yield from imu.configure()
        yield from imu.start()
        yield board.clock.now_s() + _LISTENING_S
        motions = imu.collect_motions()
    if len(motions) < _SAMPLES:
        raise DeviceError(f"only {len(motions)} whole samples came; check the cable")
    per_count = scale.accel_m_s2 / len(motions)
    force_m_s2 = [per_count * sum(each.accel[axis] for each in motions) for axis in range(3)]
    size_m_s2 = math.hypot(*force_m_s2)
    if abs(size_m_s2 - GRAVITY_M_S2) > 1:
        raise DeviceError(f"gravity reads {size_m_s2:.1f} m/s2; hold it still and try again")
    _, up, _ = body_axes(wiring.imu)
    up_m_s2 = sum(a * b for a, b in zip(force_m_s2, up, strict=True))
    tilt_deg = mechanics.tilt_deg(up_m_s2, size_m_s2)
    if tilt_deg > _MAX_TILT_DEG:
        remedy = "stand it upright, or correct imu.up_axis or imu.invert_accel"
        raise DeviceError(f"tilted {tilt_deg:.0f} degrees; {remedy}")
    exam.seen["tilt_deg"] = tilt_deg
    return f"{scale.model} {imu.firmware}, gravity {size_m_s2:.2f} m/s2, tilt {tilt_deg:.1f} deg"


def watch(board: Board, wiring: Wiring) -> Iterator[float | Readings]:
    with closing(open_imu(board, wiring.imu)) as imu:
        yield from imu.configure()
        yield from imu.start()
        yield {}
        while motions := imu.collect_motions():
            yield {"accel": [sum(each.accel[axis] for each in motions) for axis in range(3)]}
    raise DeviceError("it stopped sending; check its power and cable")


def _keys(model: str, baud: int, old: Wiring) -> dict[str, Value]:
    """The other model's rate would not do."""
    changed: dict[str, Value] = {"model": model, "rate_hz": USUAL_IMU_RATES_HZ[model]}
    return {"baud": baud, **(changed if model != old.imu.model else {})}


def _firmware(heard: bytes) -> int:
    """Garbage is rich in bytes that pass the checksum, but not as a version from 1 to 9."""
    frames = microstrain.FrameDecoder(microstrain.FIRMWARE[0]).feed(heard)
    return next((version for (version,) in frames if 1000 <= version < 10_000), 0)


def ask_3dmg(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    for baud in _3DMG_BAUDS:
        versions = []
        with closing(Line(board, SerialLine(port, baud))) as line:
            for _ in range(TRIES):
                versions.append((yield from line.ask(microstrain.FIRMWARE, _firmware, REPLY_S)))
        if any(version and versions.count(version) > 1 for version in versions):
            with closing(open_imu(board, ImuWiring(port, baud))) as imu:
                scale = yield from imu.configure()
            return [Found(port, f"{scale.model} at {baud} baud", _keys("3dmg", baud, old))]
    return []


def ask_mip(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    """A ping, and then its name. Neither changes anything, nor stops a stream."""
    baud = USUAL_IMU_BAUDS["mip"]
    with closing(Line(board, SerialLine(port, baud))) as line:
        for _ in range(TRIES):
            yield from line.spell(mip.PING)
            if (yield from line.ask(b"", partial(mip.maybe_reply, mip.PING), REPLY_S)):
                reply = yield from line.ask(
                    mip.IDENTIFY, partial(mip.maybe_reply, mip.IDENTIFY), REPLY_S
                )
                if identity := reply and mip.maybe_identity(reply):
                    return [
                        Found(port, f"{identity.model} at {baud} baud", _keys("mip", baud, old))
                    ]
    return []
