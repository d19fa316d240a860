"""The magnetometer in `check`, `watch` and `setup`."""

from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import pairwise
from statistics import median, stdev

from benthic_robot.board.interface import Board, DeviceError, I2cBus, Task
from benthic_robot.drivers.models import open_magnetometer
from benthic_robot.operator.exam import Doubt, Exam, Readings
from benthic_robot.operator.setup.probes import TRIES, Found, Value
from benthic_robot.protocols import cmps03, lis3mdl
from benthic_robot.protocols.field import FULL_SCALE_COUNTS, is_saturated
from benthic_shared.settings.wiring import Wiring

_FIELD_SAMPLES = 20
_USUAL_ADDRESSES = {"cmps03": (0x60,), "lis3mdl": (0x1E, 0x1C)}


def check(exam: Exam) -> Task[str]:
    board, wiring = exam.board, exam.wiring
    with closing(open_magnetometer(board, wiring.magnetometer)) as magnetometer:
        model = magnetometer.configure()
        fields = []
        for _ in range(_FIELD_SAMPLES):
            yield board.clock.now_s() + 0.1
            fields.append(magnetometer.read_field())
    threshold = wiring.magnetometer.marker_threshold_counts
    key = "magnetometer.marker_threshold_counts"
    beyond = f"a threshold of {threshold:g} is {{}} the sensor's range of {FULL_SCALE_COUNTS}"
    if threshold >= FULL_SCALE_COUNTS:
        raise DeviceError(f"{beyond.format('beyond')}, so no marker would be seen; lower {key}")
    if all(map(is_saturated, fields)):
        remedy = "that is right only on a marker, so move the robot off it and check again"
        return Doubt(f"{model}, saturated at {fields[0]}; {remedy}")
    if min(fields) == max(fields):
        raise DeviceError(f"the field is stuck at {fields[0]}; check magnetometer.field_register")
    noise = _noise_counts(fields)
    near = f"a threshold of {threshold:g} is {{}} the field's noise of {noise:.0f}"
    if threshold < 3 * noise:
        raise DeviceError(f"{near.format('within')}, which would pass for markers; raise {key}")
    if threshold < 8 * noise:
        return Doubt(f"{near.format('close to')}; raise {key}")
    if threshold > FULL_SCALE_COUNTS / 3:
        return Doubt(f"{beyond.format('over a third of')}; lower {key}")
    return f"{model}, field {min(fields)} to {max(fields)}"


def _noise_counts(fields: list[int]) -> float:
    """Third differences still give the noise if the robot drifts past a marker meanwhile."""
    steps = fields
    for _ in range(3):
        steps = [b - a for a, b in pairwise(steps)]
    # Their median is three deviations, but it scatters more: so it is only an upper bound.
    return min(stdev(fields), median(map(abs, steps)) / 2)


def watch(board: Board, wiring: Wiring) -> Iterator[float | Readings]:
    with closing(open_magnetometer(board, wiring.magnetometer)) as magnetometer:
        magnetometer.configure()
        yield {}
        while True:
            yield {"field": magnetometer.read_field()}


def read_identities(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    """It only reads, and only at their addresses: a board's own buses hold its regulators."""
    yield from ()
    found, given = [], old.magnetometer
    with closing(board.open_i2c(port)) as bus:
        for model, usual in _USUAL_ADDRESSES.items():
            first = [given.address] if given.address else []
            for address in dict.fromkeys((*first, *usual)):
                if _is_there(bus, model, address):
                    keys: dict[str, Value] = {"model": model}
                    if given.address or address != usual[0]:
                        keys["address"] = address
                    found.append(Found(port, f"{model.upper()} at {address:#04x}", keys))
                    break
    return found


def _is_there(bus: I2cBus, model: str, address: int) -> bool:
    for _ in range(TRIES):
        with suppress(OSError):
            if model == "lis3mdl":
                identity = bus.read_i2c_block_data(address, lis3mdl.IDENTITY_REGISTER, 1)
                return identity == [lis3mdl.IDENTITY]
            # It has no identity, but gives its bearing twice: in 256ths, and in tenths of a degree.
            revision, coarse, *fine = bus.read_i2c_block_data(address, cmps03.REVISION_REGISTER, 4)
            tenths = int.from_bytes(fine, "big")
            agree = abs((coarse - tenths * 256 / 3600 + 128) % 256 - 128) < 3
            if revision not in (0x00, 0xFF) and tenths < 3600 and agree:
                return True
    return False
