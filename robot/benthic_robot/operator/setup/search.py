"""Finds which device is on which port. Nothing moves."""

from dataclasses import dataclass, field
from typing import TypeVar

from benthic_robot.board.interface import Board, DeviceError, Task, describe
from benthic_robot.devices import DEVICES
from benthic_robot.operator.setup.ports import Ports, is_same
from benthic_robot.operator.setup.probes import Found
from benthic_shared.errors import BenthicError
from benthic_shared.settings.wiring import Wiring

T = TypeVar("T")


@dataclass
class Search:
    found: dict[str, Found] = field(default_factory=dict)  # by section of robot.yaml
    troubles: list[str] = field(default_factory=list)  # with ports, which may explain a gap
    unsought: set[str] = field(default_factory=set)


def find_devices(board: Board, ports: Ports, old: Wiring) -> Task[Search]:
    search = Search(unsought={device.name for device in DEVICES if not device.probes})
    unknown = list(ports.serial)
    turns = {turn: (each, probe) for each in DEVICES for turn, probe in each.probes.items()}
    for _, (device, name) in sorted(turns.items()):
        if device.name in search.found or device.name in search.unsought:
            continue
        serial, probe = device.port == "serial", device.load(name)
        asked = unknown if serial else getattr(ports, device.port)
        tasks = [_excused(probe(board, port, old), search.troubles) for port in asked]
        results = yield from _together(tasks)
        if serial:
            # A port that failed is left alone, since what is on it has not been ruled out.
            unknown = [port for port, result in zip(asked, results, strict=True) if result == []]
        found = [each for result in results if isinstance(result, list) for each in result]
        _choose(search, device.name, found, old)
        if device.name == "imu" and not found and name == device.probes[max(device.probes)]:
            # It may be there and unable to answer, and the garbage of a later probe could alter it.
            search.unsought |= {each.name for each in DEVICES if each.port == "serial"} - {"imu"}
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
