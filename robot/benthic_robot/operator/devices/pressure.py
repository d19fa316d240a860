"""The pressure sensor in `check`, `watch` and `setup`."""

from collections.abc import Iterator
from contextlib import closing, suppress
from statistics import median

from benthic_robot.board.interface import Board, DeviceError, Task
from benthic_robot.drivers.models import open_pressure_sensor
from benthic_robot.operator.exam import Doubt, Exam, Readings
from benthic_robot.operator.setup.probes import Found, Value
from benthic_shared.log.pressure import depth_m
from benthic_shared.settings.mission import Rail
from benthic_shared.settings.wiring import PressureWiring, Wiring

_SAMPLES = 12
_SCATTER_MBAR = 100.0  # more than waves make in half a second
_BAR02_MOST_M = 9.0
_TITLES = {"bar30": "Bar30", "bar02": "Bar02", "keller": "Keller LD"}


def check(exam: Exam) -> Task[str]:
    wiring, rail = exam.wiring.pressure, exam.mission and exam.mission.rail
    assert wiring is not None
    with closing(open_pressure_sensor(exam.board, wiring)) as sensor:
        model, readings = (yield from sensor.identify()), []
        for _ in range(_SAMPLES):
            readings.append((yield from sensor.maybe_measure()))
    mbars = [reading.mbar for reading in readings if reading]
    wrong = f"it looks like a {model}, which is 20 times off; check pressure.model"
    if len(mbars) < _SAMPLES or max(mbars) - min(mbars) > _SCATTER_MBAR:
        noisy = "it gives wild pressures; check its cable, and keep the bus at 100 kHz"
        raise DeviceError(noisy if model == wiring.model else wrong)
    if len(set(readings)) == 1 and sensor.most_repeats < _SAMPLES:
        raise DeviceError(f"the pressure is stuck at {mbars[0]:.1f} mbar")
    if model != wiring.model:
        return Doubt(wrong)
    if model == "bar02" and rail and (rail.depth_m or 0) > _BAR02_MOST_M:
        return Doubt(f"a Bar02 reads to {_BAR02_MOST_M:g} m at most; fit a Bar30")
    density = (rail or Rail).water_density_kg_m3
    under_m = depth_m(mbar := median(mbars), wiring.air_mbar, density)
    said = f"{_TITLES[model]}, {mbar:.1f} mbar, {under_m:z.2f} m deep"
    return said + "; in air, give that as pressure.air_mbar" * (not wiring.air_mbar)


def watch(board: Board, wiring: Wiring) -> Iterator[float | Readings]:
    assert wiring.pressure is not None
    zero = wiring.pressure.air_mbar, Rail.water_density_kg_m3
    with closing(open_pressure_sensor(board, wiring.pressure)) as sensor:
        yield from sensor.identify()
        while True:
            reading = yield from sensor.maybe_measure()
            yield {"depth_m": reading and depth_m(reading.mbar, *zero)}


def read_calibrations(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    """Single bytes, at two addresses. To any other chip there, they only choose a register."""
    found, given = [], old.pressure or PressureWiring("")
    for kind in ("bar30", "keller"):
        same_kind = (given.model == "keller") == (kind == "keller")
        wiring = PressureWiring(port, kind, given.address if same_kind else None)
        with suppress(DeviceError), closing(open_pressure_sensor(board, wiring)) as sensor:
            model = yield from sensor.identify()
            keys: dict[str, Value] = {"model": model}
            found.append(Found(port, f"{_TITLES[model]} at {sensor.address:#04x}", keys))
    return found
