"""The sites, as they really are. A mission file knows only part of this."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Site:
    name: str
    markers_m: tuple[float, ...]
    depth_m: float
    has_brake: bool
    has_adcp: bool
    sag_deg: float  # the slope beside a support; the rail is supported at each marker
    tilt_sd_deg: float
    tide_m_s: float  # peak speed, at the surface in mid-channel
    gust_sd_m_s: float
    bearing_deg: float = 120.0  # of the rail's right end, from true north
    declination_deg: float = 12.0
    gust_time_s: float = 8.0
    bank_share: float = 0.45  # the flow at the rail's ends, against that in mid-channel
    tide_range_m: float = 0.0  # from low water to high; `depth_m` is the mean
    wave_m_s: float = 0.0  # RMS along the rail, at the robot
    wave_period_s: float = 4.5
    vibration_m_s2: float = 0.0  # RMS at full duty, beyond what every thruster makes
    cable_rise_m: float = 0.0  # a cable: how far above its anchors the robot lifts its middle
    # The vehicle that is deployed here, against the thesis's.
    rigid: bool = False  # a carriage that cannot swing
    heft: float = 1.0  # mass, and with it drag, lift and friction
    power: float = 1.0  # thrust

    @property
    def span_m(self) -> float:
        return self.markers_m[-1]


SITES = {
    site.name: site
    for site in (
        Site("tank", (0.0, 0.64), 1.0, False, False, 0.2, 0.2, 0.0, 0.003),
        Site("pool", (0.0, 3.45), 1.5, False, False, 5.0, 0.5, 0.0, 0.008),
        Site("marina", (0.0, 6.4), 3.4, True, True, 2.0, 0.5, 0.25, 0.015),
        Site("long", tuple(4.0 * n for n in range(11)), 5.0, True, True, 1.5, 0.3, 0.15, 0.012),
        replace(
            Site("inlet", (0.0, 6.4), 3.4, True, True, 2.0, 0.5, 1.3, 0.04),
            gust_time_s=4.0,
            bank_share=0.75,
            tide_range_m=1.2,
            wave_m_s=0.05,
            vibration_m_s2=0.62,
        ),
        replace(
            Site("cable", (0.0, 5.0, 10.0, 15.0, 20.0), 5.0, True, True, 0.0, 0.3, 0.2, 0.015),
            tide_range_m=1.2,
            cable_rise_m=1.0,
        ),
    )
}
