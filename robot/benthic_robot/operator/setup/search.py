"""Finds which device is on which port. Nothing moves."""

from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar

from benthic_robot.board.interface import Board, DeviceError, I2cBus, Task, describe
from benthic_robot.drivers.camera import take_picture
from benthic_robot.operator.setup.ports import Ports, is_same
from benthic_robot.operator.setup.probes import PROBES, Found, Value
from benthic_robot.protocols import cmps03, lis3mdl
from benthic_shared.errors import BenthicError
from benthic_shared.settings.wiring import CameraWiring, Wiring

T = TypeVar("T")
_USUAL_ADDRESSES = {"cmps03": (0x60,), "lis3mdl": (0x1E, 0x1C)}
_I2C_TRIES = 3


@dataclass
class Search:
    found: dict[str, Found] = field(default_factory=dict)  # by section of robot.yaml
    troubles: list[str] = field(default_factory=list)  # with ports, which may explain a gap
    unsought: set[str] = field(default_factory=set)


def find_devices(board: Board, ports: Ports, old: Wiring) -> Task[Search]:
    search, unknown = Search(), list(ports.serial)
    for section, probe in PROBES:
        if section in search.found:
            continue
        tasks = [_excused(probe(board, port), search.troubles) for port in unknown]
        results = yield from _together(tasks)
        # A port that failed is left alone, since what is on it has not been ruled out.
        unknown = [port for port, result in zip(unknown, results, strict=True) if result is None]
        _choose(search, section, [each for each in results if isinstance(each, Found)], old)
        if section == "imu" and section not in search.found:
            # It may be there and unable to answer, and the garbage of a later probe could alter it.
            search.unsought = {"motor", "adcp"}
            break
    magnetometers = [
        found for port in ports.i2c for found in _magnetometers(board, port, old, search.troubles)
    ]
    _choose(search, "magnetometer", magnetometers, old)
    cameras = []
    for port in ports.video:
        camera = replace(old.camera or CameraWiring(port), device=port, warm_up_frames=0)
        picture = yield from _excused(take_picture(board, camera), search.troubles)
        if not isinstance(picture, Exception):
            cameras.append(Found(port, "MJPEG camera", {}))
    _choose(search, "camera", cameras, old)
    return search


def _choose(search: Search, section: str, candidates: list[Found], old: Wiring) -> None:
    named = [each for each in candidates if is_same(each.port, old.devices.get(section, ""))]
    if len(candidates := named or candidates) > 1:
        both = " and ".join(f"{each.title} on {each.port}" for each in candidates)
        remedy = f"Unplug one, or give {section}.device in robot.yaml."
        raise BenthicError(f"cannot tell which is the {section}: {both}. {remedy}")
    if candidates:
        search.found[section] = candidates[0]


def _excused(task: Task[T], troubles: list[str]) -> Task[T | Exception]:
    try:
        return (yield from task)
    except (OSError, DeviceError) as error:
        troubles.append(describe(error))
        return error


def _together(tasks: list[Task[T]]) -> Task[list[T]]:
    due_s, results = dict.fromkeys(range(len(tasks)), 0.0), {}
    try:
        while due_s:
            index = min(due_s, key=due_s.__getitem__)
            yield due_s[index]
            try:
                due_s[index] = next(tasks[index])
            except StopIteration as stop:
                results[index] = stop.value
                del due_s[index]
    finally:
        for task in tasks:
            task.close()
    return [results[index] for index in range(len(tasks))]


def _magnetometers(board: Board, port: str, old: Wiring, troubles: list[str]) -> list[Found]:
    """It only reads, and only at their addresses: a board's own buses hold its regulators."""
    found, given = [], old.magnetometer
    try:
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
    except OSError as error:
        troubles.append(describe(error))
    return found


def _is_there(bus: I2cBus, model: str, address: int) -> bool:
    for _ in range(_I2C_TRIES):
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
