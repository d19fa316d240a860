"""What the fake ADCPs share."""

from benthic_sim.physics import GRAVITY_M_S2

HEIGHT_M = 0.5
DBAR_PER_M = 1025 * GRAVITY_M_S2 / 10_000
_SEA_PPT, _SOUND_SHARE_PER_PPT = 35, (1521.5 - 1482.4) / 35 / 1521.5


def speed_scale(salinity_ppt: float) -> float:
    """Speeds scale with the speed of sound that it assumes. The site's water is at 35 ppt."""
    return 1 + _SOUND_SHARE_PER_PPT * (salinity_ppt - _SEA_PPT)
