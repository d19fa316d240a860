"""A SonTek Argonaut-XR looking up, with X along the rail. Only its ASCII output is modelled."""

import calendar
import math
import time
from contextlib import suppress
from statistics import fmean

from benthic_sim.devices.adcp import DBAR_PER_M, HEIGHT_M, speed_scale
from benthic_sim.devices.serial_fake import SerialFake
from benthic_sim.physics.world import World

PRESSURE_DBAR = (-1.266, 0.000205, 0.0)
_BANNER = b"\r\nArgonaut-XR\r\nSonTek/YSI, Inc.\r\n\r\n>"
_START_UP_S = 3.0
_SLEEP_AFTER_S = 300.0
_NOISE_COUNTS = 40
_ECHO_COUNTS, _SIDE_LOBE_COUNTS = 75, 50  # what the surface adds, at its own range and before it
_LOST_SAMPLE_SHARE = 0.005
_SIDE_LOBE_SHARE = math.cos(math.radians(25))
_CHOICES = {
    "outformat": ("binary", "ascii"),
    "dataformat": ("long",),
    "outmode": ("auto",),
    "coordsystem": ("enu", "xyz"),
    "profilingmode": ("no", "yes"),
    "tempmode": ("measured",),
}
_RANGES = {
    "avginterval": (10, 3600),
    "sampleinterval": (10, 43_200),
    "ncells": (1, 10),
    "cellsize": (0.2, 5),
    "blankdistance": (0.1, 10),
    "sal": (0, 50),
    "cellbegin": (0.5, 14.8),
    "cellend": (1, 15),
}


class FakeArgonaut(SerialFake):
    def __init__(self, world: World, baud: int = 9600) -> None:
        super().__init__(world)
        self.baud = baud
        self._random = world.random_for("adcp")
        self._deviation_deg = self._random.gauss(0, 6)
        self._choices = {name: options[0] for name, options in _CHOICES.items()}
        self._numbers = {name: float(low) for name, (low, _) in _RANGES.items()}
        self._clock_offset_s = 315_532_800.0  # 1980, until it is set
        self._mode = "asleep"
        self._line = ""
        self._heard_s = 0.0
        self._sample_start_s = 0.0
        self._pings: list[list[tuple[float, float, float]]] = []
        self._heads_m: list[float] = []  # the water over it, at each ping

    @property
    def settings(self) -> dict[str, str | float]:
        return {**self._choices, **self._numbers, "clock": self._clock_offset_s, "mode": self._mode}

    def receive_break(self, duration_s: float, now_s: float) -> None:
        if duration_s >= 0.3:
            self._wake(now_s)

    def receive(self, data: bytes, now_s: float) -> None:
        for character in data.decode("latin-1"):
            self._line = self._line[-80:] + character
            if self._mode != "command":
                if self._line.endswith("+++"):
                    self._wake(now_s)
                continue
            self._heard_s = now_s
            self._send(character.encode("latin-1"), now_s)
            if character == "\r":
                words, self._line = self._line.lower().split(), ""
                self._send(b"\n" + self._execute(words, now_s), now_s + 0.02)

    def tick(self, now_s: float) -> None:
        if self._mode == "command" and now_s - self._heard_s > _SLEEP_AFTER_S:
            self._mode = "asleep"
        # One ping a second, in the middle of that second.
        if self._mode != "sampling" or now_s < self._sample_start_s + len(self._pings) + 0.5:
            return
        average_s = self._numbers["avginterval"]
        if len(self._pings) < average_s:
            self._pings.append([self._relative_flow_m_s(range_m) for range_m in self._ranges_m()])
            world = self.world
            head_m = world.depth_m - HEIGHT_M + world.waves.head_m(world.position_m, world.time_s)
            self._heads_m[len(self._pings) - 1 :] = [head_m]
        if len(self._pings) >= average_s:
            self._send(self._sample(), self._sample_start_s + average_s)
            self._sample_start_s += max(average_s, self._numbers["sampleinterval"])
            self._pings = []

    def _wake(self, now_s: float) -> None:
        self._mode, self._line, self._heard_s = "command", "", now_s
        self._send(_BANNER, now_s + 0.3)

    def _execute(self, words: list[str], now_s: float) -> bytes:
        if not words:
            return b">"
        if words == ["poweroff"]:
            self._mode = "asleep"
            return b"\nOK\r\n"
        if words == ["start"]:
            self._mode, self._sample_start_s, self._pings = "sampling", now_s + _START_UP_S, []
            return b"\nOK\r\n"
        with suppress(ValueError):
            keyword, value = words
            self._set(keyword, value, now_s)
            return b"\nOK\r\n>"
        return b"ERROR: command or value not recognised\r\n>"

    def _set(self, keyword: str, value: str, now_s: float) -> None:
        if value in _CHOICES.get(keyword, ()):
            self._choices[keyword] = value
        elif keyword in _RANGES and _RANGES[keyword][0] <= float(value) <= _RANGES[keyword][1]:
            self._numbers[keyword] = float(value)
        elif keyword in ("date", "time"):
            shown = time.gmtime(now_s + self._clock_offset_s)
            date = value if keyword == "date" else time.strftime("%Y/%m/%d", shown)
            clock = value if keyword == "time" else time.strftime("%H:%M:%S", shown)
            wanted = time.strptime(f"{date} {clock}", "%Y/%m/%d %H:%M:%S")
            self._clock_offset_s = calendar.timegm(wanted) - now_s
        else:
            raise ValueError(keyword)

    def _ranges_m(self) -> list[float]:
        blank_m, size_m = self._numbers["blankdistance"], self._numbers["cellsize"]
        return [blank_m + (n + 0.5) * size_m for n in range(int(self._numbers["ncells"]))]

    def _heading_deg(self) -> float:
        """Magnetic, and pulled aside by the motor and the markers."""
        site = self.world.site
        return site.bearing_deg - site.declination_deg + self._deviation_deg

    def _relative_flow_m_s(self, range_m: float) -> tuple[float, float, float]:
        world = self.world
        place = world.position_m, world.height_m + HEIGHT_M + range_m, world.time_s
        along, across = world.water.velocity_m_s(*place)
        wave_along, wave_across, up = world.waves.velocity_m_s(*place)
        along, across = along + wave_along - world.velocity_m_s, across + wave_across
        up -= world.rail.shape(world.position_m)[1] * world.velocity_m_s
        if self._choices["coordsystem"] == "xyz":
            sin, cos = math.sin(world.pitch_rad), math.cos(world.pitch_rad)
            return along * cos - up * sin, across, along * sin + up * cos
        sin, cos = (f(math.radians(self._heading_deg())) for f in (math.sin, math.cos))
        return along * sin - across * cos, along * cos + across * sin, up

    def _cell(self, index: int, range_m: float) -> list[int]:
        """Three velocities and their errors in mm/s, and three amplitudes."""
        gauss, size_m = self._random.gauss, self._numbers["cellsize"]
        error_m_s = 0.025 / math.sqrt(len(self._pings) * size_m)
        scale = speed_scale(self._numbers["sal"])
        flow_m_s = [scale * fmean(ping[index][n] for ping in self._pings) for n in range(3)]
        amplitude = 150 - 45 * math.log10(range_m)
        surface_m = self.world.depth_m - HEIGHT_M
        echo = _ECHO_COUNTS * max(0.0, 1 - abs(range_m - surface_m) / (1.5 * size_m))
        if range_m - size_m / 2 > surface_m:
            # Only what the surface sends back down is heard, and it fades.
            flow_m_s = [gauss(0, 0.2) for _ in flow_m_s]
            amplitude = max(_NOISE_COUNTS, amplitude + echo - 40 * (range_m - surface_m))
        elif range_m + size_m / 2 > _SIDE_LOBE_SHARE * surface_m:
            # The still surface's echo is loud, and drags the reading towards zero.
            flow_m_s = [0.3 * value for value in flow_m_s]
            amplitude += max(echo, _SIDE_LOBE_COUNTS)
        errors_m_s = (error_m_s, error_m_s, error_m_s / 3)
        readings = [gauss(mean, sd) for mean, sd in zip(flow_m_s, errors_m_s, strict=True)]
        amplitudes = [round(gauss(amplitude, 2)) for _ in range(3)]
        return [round(1000 * value) for value in (*readings, *errors_m_s)] + amplitudes

    def _sample(self) -> bytes:
        if self._choices["outformat"] != "ascii":
            return self._random.randbytes(38)
        world = self.world
        cells = [self._cell(index, range_m) for index, range_m in enumerate(self._ranges_m())]
        if self._random.random() < _LOST_SAMPLE_SHARE:
            cells = [[0, 0, 0, 255, 255, 255, 0, 0, 0] for _ in cells]
        pressure_dbar = DBAR_PER_M * fmean(self._heads_m)
        header = [
            *time.gmtime(self._sample_start_s + self._clock_offset_s)[:6],
            *(round(sum(column) / len(cells)) for column in zip(*cells, strict=True)),
            100,
            round(10 * self._random.gauss(self._heading_deg(), 1)),
            round(10 * math.degrees(world.pitch_rad)),
            *(0, 1, 1, 0),
            round(100 * world.water.temperature_c(world.position_m, world.time_s)),
            round(self._random.gauss((pressure_dbar - PRESSURE_DBAR[0]) / PRESSURE_DBAR[1], 10)),
            *(15, 60, *(round(10 * self._numbers[end]) for end in ("cellbegin", "cellend"))),
            *[_NOISE_COUNTS] * 3,
        ]
        rows = [header]
        if self._choices["profilingmode"] == "yes":
            rows += [[number, *cell] for number, cell in enumerate(cells, 1)]
        return "".join("\t".join(map(str, row)) + "\r\n" for row in rows).encode()
