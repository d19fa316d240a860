"""A Teledyne RDI Workhorse of 1200 kHz, looking up. Only its beam frame is modelled."""

import calendar
import re
import struct
import time
from statistics import fmean

from benthic_sim.devices.janus import Echo, Janus, as_byte
from benthic_sim.devices.serial_fake import SerialFake
from benthic_sim.physics.world import World

_BANNER = (
    b"\r\n[BREAK Wakeup A]\r\nWorkHorse Broadband ADCP Version 50.40\r\n"
    b"Teledyne RD Instruments (c) 1996-2010\r\nAll Rights Reserved.\r\n>"
)
_FACTORY = {"CF": "11111", "EX": "11111", "TE": "01:00:00.00", "TP": "01:20.00"}
_FACTORY |= {"WN": "30", "WS": "100", "WP": "45", "WF": "44", "ES": "35", "EB": "0", "PD": "0"}
_RANGES = {"WN": (1, 255), "WS": (5, 400), "WP": (1, 16_384), "WF": (0, 9999), "ES": (0, 40)}
_RANGES |= {"EB": (-17_999, 18_000), "PD": (0, 18)}
_FORMS = {"CF": "[01]{5}", "EX": "[01]{5}", "TE": r"\d\d:\d\d:\d\d\.\d\d", "TP": r"\d\d:\d\d\.\d\d"}
_IGNORED = ("EA", "ED", "EZ", "WA", "WB", "WD", "WV")  # they are in any planner's file
_CLOCK_RATE = 1 + 20e-6
_LEAST_CORRELATION = 64


def _seconds(text: str) -> float:
    return float(sum(float(part) * 60**n for n, part in enumerate(reversed(text.split(":")))))


class FakeWorkhorse(SerialFake):
    def __init__(self, world: World, baud: int = 9600) -> None:
        super().__init__(world)
        self.baud = baud
        self._janus = Janus(world, 20.0, 0.035)
        self.settings = dict(_FACTORY)
        self.mode = "command"
        self.clock_offset_s = 946_684_800.0
        self._line = ""
        self._number = 0
        self._begun_s = 0.0  # of the ensemble under way
        self._pings: list[list[list[Echo]]] = []

    def receive_break(self, duration_s: float, now_s: float) -> None:
        if duration_s >= 0.3:
            self._wake(now_s)

    def receive(self, data: bytes, now_s: float) -> None:
        for character in data.decode("latin-1"):
            self._line = self._line[-80:] + character
            if self._line.endswith("==="):
                self._wake(now_s)
            elif self.mode == "command":
                self._send(character.encode("latin-1"), now_s)
                if character == "\r":
                    line, self._line = self._line.replace(" ", "").strip().upper(), ""
                    said = self._execute(line[:2], line[2:], now_s)
                    self._send(b"\n" + said + b">" * (self.mode == "command"), now_s + 0.02)

    def tick(self, now_s: float) -> None:
        settings = self.settings
        apart_s, count = max(_seconds(settings["TP"]), 0.1), int(settings["WP"])
        if self.mode != "pinging" or now_s < self._begun_s + (len(self._pings) + 0.5) * apart_s:
            return
        size_m, cells = int(settings["WS"]) / 100, int(settings["WN"])
        first_m = int(settings["WF"]) / 100 + size_m
        self._pings.append(self._janus.ping(first_m, size_m, cells, int(settings["ES"])))
        if len(self._pings) == count:
            if settings["CF"][2:4] == "11" and settings["PD"] == "0":
                self._send(self._ensemble(first_m), self._begun_s + count * apart_s)
            self._begun_s += max(count * apart_s, _seconds(settings["TE"])) / _CLOCK_RATE
            self._pings = []

    def _wake(self, now_s: float) -> None:
        self.mode, self._line = "command", ""
        self._outbox.clear()
        self._line_free_s = now_s
        self._send(_BANNER, now_s + 0.2)

    def _execute(self, name: str, value: str, now_s: float) -> bytes:
        if name + value == "CR1":
            self.settings = dict(_FACTORY)
            return b"[Parameters set to FACTORY defaults]\r\n"
        if name == "CK":
            return b"[Parameters saved as USER defaults]\r\n"
        if name in ("CS", "CZ"):
            self.mode = "pinging" if name == "CS" else "asleep"
            self._begun_s, self._pings, self._number = now_s + 1.0, [], 0
        elif name == "TS" and re.fullmatch(r"\d\d/\d\d/\d\d,\d\d:\d\d:\d\d", value):
            wanted_s = calendar.timegm(time.strptime(value, "%y/%m/%d,%H:%M:%S"))
            self.clock_offset_s = wanted_s - now_s * _CLOCK_RATE
        elif name in _FACTORY:
            if not re.fullmatch(_FORMS.get(name, r"[+-]?\d{1,6}"), value) or (
                name in _RANGES and not _RANGES[name][0] <= int(value) <= _RANGES[name][1]
            ):
                return b"ERR:  Bad command parameters!\r\n"
            self.settings[name] = value
        elif name and name not in _IGNORED:
            return b"ERR 010:  UNRECOGNIZED COMMAND\r\n"
        return b""

    def _ensemble(self, first_m: float) -> bytes:
        self._number += 1
        velocities, correlations, echoes, goods = [], [], [], []
        for cell in zip(*self._pings, strict=True):
            # Upside down, its y is to x's right. A positive velocity is towards the head.
            for beam in zip(*cell, strict=True):
                good = [each for each in beam if 140 * each.correlation >= _LEAST_CORRELATION]
                velocities.append(
                    round(-1000 * fmean(e.away_m_s for e in good)) if good else -32_768
                )
                correlations.append(as_byte(140 * fmean(each.correlation for each in beam)))
                echoes.append(as_byte(fmean(each.strength_db for each in beam) / 0.45))
                goods.append(100 * len(good) // len(beam))
        # Beam 1 slants towards -x, since what it hears along +x comes towards it.
        order = [n + beam for n in range(0, len(goods), 4) for beam in (1, 0, 3, 2)]
        blocks = [
            self._fixed_leader(first_m),
            self._variable_leader(),
            struct.pack(f"<H{len(order)}h", 0x0100, *(velocities[n] for n in order)),
            *(
                bytes([0, block, *(values[n] for n in order)])
                for block, values in ((2, correlations), (3, echoes), (4, goods))
            ),
        ]
        offsets = [6 + 2 * len(blocks)]
        for block in blocks:
            offsets.append(offsets[-1] + len(block))
        header = struct.pack("<2sH2B6H", b"\x7f\x7f", offsets[-1] + 2, 0, 6, *offsets[:-1])
        body = header + b"".join(blocks) + bytes(2)
        return body + struct.pack("<H", sum(body) % 65_536)

    def _fixed_leader(self, first_m: float) -> bytes:
        leader, number = bytearray(59), {key: int(self.settings[key]) for key in _RANGES}
        leader[2:10] = 50, 40, 0b1100_1100, 0b0100_0001, 0, 13, 4, number["WN"]
        struct.pack_into("<3H2B", leader, 10, number["WP"], number["WS"], number["WF"], 1, 64)
        leader[22:25] = map(int, re.split("[:.]", self.settings["TP"]))
        struct.pack_into("<2BH", leader, 30, 0x7D, 0x3D, round(100 * first_m))
        leader[58] = 20
        return bytes(leader)

    def _variable_leader(self) -> bytes:
        senses, leader = self._janus.senses(), bytearray(65)
        whole_s, part_s = divmod(self._begun_s * _CLOCK_RATE + self.clock_offset_s, 1)
        year, *rest = time.gmtime(whole_s)[:6]
        clock = year % 100, *rest, int(100 * part_s)
        struct.pack_into(
            "<2H8B", leader, 0, 0x0080, self._number % 65_536, *clock, self._number >> 16
        )
        heading = round(100 * (senses.x_bearing_deg + 90)) % 36_000  # of beam 3
        attitude = heading, 0, round(-100 * senses.lean_deg)
        water = int(self.settings["ES"]), round(100 * senses.temperature_c)
        depth_dm = max(0, round(10 * senses.pressure_dbar))
        struct.pack_into("<3H2hHh", leader, 14, 1507, depth_dm, *attitude, *water)
        struct.pack_into("<i", leader, 48, round(1000 * senses.pressure_dbar))
        leader[57:65] = year // 100, *clock
        return bytes(leader)
