"""The pressure sensor's logged counts, as depths of the rollers."""

import numpy as np

from benthic_ground.common.arrays import Floats, robust_sd
from benthic_ground.common.windows import running_median
from benthic_ground.rail.read.segment import Records
from benthic_shared.log import pressure
from benthic_shared.settings.mission import Rail
from benthic_shared.settings.wiring import PressureWiring

_MBAR_PER_M = 100.0
# Half the error that the datasheets allow after zeroing; for a Keller, as a share of its range.
_ZERO_SD_M = {"bar30": 0.25, "bar02": 0.02}
_KELLER_SD_SHARE = 0.0025
_UNZEROED_SD_M = 0.15
# No datasheet says how a gel that is never dried drifts, so this is assumed.
_WET_DRIFT_M_S = 0.03 / 86_400
_NEIGHBOURS = 9
_WILD_M, _WILD_SDS = 0.1, 6.0


def convert_pressure(
    records: Records, scales: Records, wiring: PressureWiring, rail: Rail, wet_s: Floats
) -> dict[str, Floats]:
    """`wet_s` is how long it had been under water. Bits that I2C flipped show only as spikes."""
    mbar, sd_m = np.empty(len(records)), np.empty(len(records))
    which = np.maximum(np.searchsorted(scales["time_s"], records["time_s"]) - 1, 0)
    for row in np.unique(which):
        words, these = scales[row].tolist()[1:], which == row
        counts = (
            records[f"{name}_counts"][these].astype(np.int64)
            for name in ("pressure", "temperature")
        )
        mbar[these] = pressure.convert(wiring.model, words, *counts)[0]
        if wiring.model == "keller":
            sd_m[these] = _KELLER_SD_SHARE * np.ptp(pressure.keller_range_mbar(words)) / _MBAR_PER_M
        else:
            sd_m[these] = np.hypot(_ZERO_SD_M[wiring.model], _WET_DRIFT_M_S * wet_s[these])
    depth_m = pressure.depth_m(mbar, wiring.air_mbar, rail.water_density_kg_m3) + wiring.height_m
    miss_m = depth_m - running_median(depth_m, _NEIGHBOURS)
    kept = np.abs(miss_m) <= max(_WILD_M, _WILD_SDS * robust_sd(miss_m))
    sd_m = np.hypot(sd_m, _UNZEROED_SD_M * (not wiring.air_mbar))
    return {"time_s": records["time_s"][kept], "depth_m": depth_m[kept], "zero_sd_m": sd_m[kept]}
