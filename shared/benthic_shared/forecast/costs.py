"""What a cycle takes from the card and the batteries."""

import math
from dataclasses import dataclass
from typing import Any

from benthic_shared.forecast.hops import Cycle
from benthic_shared.forecast.pulse import MOVING_PERIOD_S, STILL_PERIOD_S, waking_s
from benthic_shared.log import records
from benthic_shared.log.ensembles import ad2cp_bytes, pd0_bytes
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.wiring import Wiring

_BLOCK_BYTES = 13
_JPEG_BYTES_PER_PIXEL = 0.15
_ADCP_START_S = 6.0
_UNBRAKED_TICK_HZ = 4.0
_TELLING_HZ = 0.5
# These are logged only as they change. The counts are the simulator's.
_MACHINE_RECORDS_PER_HOP = 6.0
_STANDINGS_PER_HOP = 0.2


@dataclass(frozen=True)
class Equipment:
    brake: bool
    adcp: str = "argonaut"  # its model, if there is one
    image_bytes: float = 640 * 480 * _JPEG_BYTES_PER_PIXEL
    imu_hz: float = 16.0
    magnetometer_hz: float = 20.0
    suspends: bool = False
    imu_stream: records.Stream = records.IMU
    pressure_hz: float = 0.0
    feels_leak: bool = False


def equipment_of(wiring: Wiring) -> Equipment:
    camera = wiring.camera
    image_bytes = camera.width_px * camera.height_px * _JPEG_BYTES_PER_PIXEL if camera else 0.0
    rates_hz = wiring.imu.rate_hz, wiring.magnetometer.rate_hz
    brake, suspends = wiring.motor.brake != "none", bool(wiring.suspend_command)
    stream = records.MOTION_STREAMS[wiring.imu.model]
    adcp = wiring.adcp.model if wiring.adcp else ""
    others = wiring.pressure.rate_hz if wiring.pressure else 0.0, bool(wiring.leak)
    return Equipment(brake, adcp, image_bytes, *rates_hz, suspends, stream, *others)


def costs(mission: Mission, equipment: Equipment, cycle: Cycle) -> dict[str, Any]:
    cycle_s = cycle.cycle_s
    awake_s = cycle.active_s + cycle.sleeps * waking_s(mission)
    if any(rule.needs_adcp for rule in mission.rules):
        watch_s, look_s = mission.schedule.watch_s, _ADCP_START_S + mission.profile.average_s
        awake_s += look_s * max(0.0, (cycle_s - awake_s) / (watch_s + look_s) - cycle.sleeps / 2)
    awake_share = min(1.0, awake_s / cycle_s)
    thruster_a = cycle.charge_a_s / cycle_s
    thruster_a += mission.batteries.brake_a * (1 - cycle.moving_s / cycle_s) * equipment.brake
    storage_mb = _storage_mb(mission, equipment, cycle, awake_share)
    return {
        "cycle_s": round(cycle_s, 1),
        "storage_mb_per_day": round(storage_mb, 1),
        "batteries": _batteries(mission, thruster_a, cycle_s, awake_share),
    }


def _storage_mb(mission: Mission, equipment: Equipment, cycle: Cycle, awake_share: float) -> float:
    profile, hop, hops_per_s = mission.profile, mission.hop, cycle.hops / cycle.cycle_s
    # Under the brake the magnetometer is read slowly, until about a second before the next hop.
    alert_share = min(1.0, (cycle.moving_s + cycle.hops) / cycle.cycle_s / awake_share)
    still_share = equipment.brake * (1 - alert_share)
    field_hz = (1 - still_share) * equipment.magnetometer_hz + still_share / STILL_PERIOD_S
    commands = min(2 * hop.peak_command, hop.duration_s / MOVING_PERIOD_S)
    moving_share = min(1.0, cycle.moving_s / cycle.cycle_s / awake_share)
    resting_hz = 1 / STILL_PERIOD_S if equipment.brake else _UNBRAKED_TICK_HZ
    per_s = {
        equipment.imu_stream: equipment.imu_hz,
        records.MAGNETOMETER: field_hz,
        records.POWER: 0.5,
        records.THRUSTER: hops_per_s / awake_share * commands,
        records.PATROL: 3 * hops_per_s / awake_share,
        records.ESTIMATE: 0.1 + 12 * hops_per_s / awake_share,
        records.TICK: moving_share / MOVING_PERIOD_S + (1 - moving_share) * resting_hz,
        records.MACHINE: _MACHINE_RECORDS_PER_HOP * hops_per_s / awake_share,
        records.STANDING: _STANDINGS_PER_HOP * hops_per_s / awake_share,
        records.ADCP: (equipment.adcp == "argonaut") * (profile.cells + 1) / profile.average_s,
        records.ENSEMBLE: _pieces_per_s(equipment.adcp, profile.cells),
    }
    # These go on through a sleep, unless the whole board is suspended.
    always_per_s = {
        records.PRESSURE: equipment.pressure_hz,
        records.CUE: _TELLING_HZ * bool(equipment.pressure_hz),
        records.LEAK: _TELLING_HZ * equipment.feels_leak,
    }
    per_s |= always_per_s
    asleep_per_s = {} if equipment.suspends else always_per_s | {records.TICK: 1 / STILL_PERIOD_S}
    log_bytes = awake_share * _log_bytes(per_s) + (1 - awake_share) * _log_bytes(asleep_per_s)
    return 86_400 * (log_bytes + hops_per_s * equipment.image_bytes) / 1e6


def _pieces_per_s(model: str, cells: int) -> float:
    """At most: a slow line gets fewer ensembles."""
    count, size = {"rdi": (1, pd0_bytes(cells)), "nortek": (2, ad2cp_bytes(cells))}.get(
        model, (0, 0)
    )
    return count * math.ceil(size / records.PIECE_BYTES)


def _log_bytes(per_s: dict[records.Stream, float]) -> float:
    """In a second, given how many records of each stream there are."""
    return sum(n * s.layout.size + min(n, 1) * _BLOCK_BYTES for s, n in per_s.items())


def _batteries(
    mission: Mission, thruster_a: float, cycle_s: float, awake_share: float
) -> dict[str, dict[str, float]]:
    batteries = mission.batteries
    idle_a = batteries.idle_a or batteries.computer_a
    computer_a = idle_a + awake_share * (batteries.computer_a - idle_a)
    return {
        name: {
            "current_a": round(current_a, 5),
            "energy_w_h_per_cycle": round(current_a * batteries.voltage_v * cycle_s / 3600, 5),
            "endurance_h": round(capacity_a_h / current_a, 1),
        }
        for name, capacity_a_h, current_a in (
            ("computer", batteries.computer_a_h, computer_a),
            ("thruster", batteries.thruster_a_h, thruster_a),
        )
    }
