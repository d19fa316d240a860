"""The whole of `setup`, from a draft of robot.yaml to its new text, on any board."""

from dataclasses import dataclass
from pathlib import Path

from benthic_robot.board.interface import Board, Task
from benthic_robot.devices import BY_NAME
from benthic_robot.operator.setup.draft import Draft, Partial
from benthic_robot.operator.setup.edit import edited, spell, with_keys
from benthic_robot.operator.setup.ports import Ports, is_passing, is_same, stable_name
from benthic_robot.operator.setup.questions import Operator
from benthic_robot.operator.setup.search import Search, find_devices
from benthic_robot.operator.setup.trials import Keys, Outcome, try_pushes
from benthic_shared.errors import BenthicError

_MOST_TROUBLES = 5


@dataclass(frozen=True)
class Folders:
    config: Path  # where relative paths start
    ports: Path


@dataclass(frozen=True)
class Result:
    text: str
    changes: list[str]
    doubt: str  # what the pushes could not tell, and why


def located(wiring: Partial, folder: Path) -> Partial:
    """With paths that can be opened from anywhere."""
    paths = {f"{section}.device": device for section, device in wiring.devices.items()}
    paths |= {name: getattr(wiring, name) for name in ("log_dir", "run_dir", "clock_socket")}
    return with_keys(wiring, {name: str(folder / path) for name, path in paths.items() if path})


def find_out(
    board: Board, draft: Draft, ports: Ports, folders: Folders, operator: Operator
) -> Task[Result]:
    old = located(draft.wiring, folders.config)
    operator.say(f"Looking for devices in {folders.ports}. Nothing will move...")
    search = yield from find_devices(board, ports, old)
    keys = _device_keys(search, old, folders)
    dropped = _report(search, keys, old, operator)
    outcome = Outcome({}, "")
    if operator.may_push():
        yield board.clock.now_s()  # a served clock has to catch up after a question
        wiring = located(with_keys(draft.wiring, keys), folders.config)
        outcome = yield from try_pushes(board, wiring, operator)
    else:
        operator.say("Not tried: the motor's direction, the IMU's mounting, brake and threshold.")
    keys |= outcome.keys
    changes = _changes(draft.wiring, keys)
    changes += [f"{section}: removed" for section in dropped if old.devices[section]]
    return Result(edited(draft, keys, dropped), changes, outcome.doubt)


def _device_keys(search: Search, old: Partial, folders: Folders) -> Keys:
    keys: Keys = {}
    for section in old.devices:
        if found := search.found.get(section):
            path = Path(stable_name(folders.ports, found.port, section, old.devices[section]))
            if path.is_relative_to(folders.config):
                path = path.relative_to(folders.config)
            keys[f"{section}.device"] = str(path)
            keys |= {f"{section}.{key}": value for key, value in found.keys.items()}
    return keys


def _report(search: Search, keys: Keys, old: Partial, operator: Operator) -> list[str]:
    """Returns the sections that cannot stay."""
    dropped, missed = [], []
    for section, old_name in old.devices.items():
        text = "not found"
        if found := search.found.get(section):
            name = str(keys[f"{section}.device"])
            text = f"{found.title}, on {name}" + " (replugging may rename it)" * is_passing(name)
        elif not BY_NAME[section].probes:
            text = "cannot be looked for" + ", and stays as it is" * bool(old_name)
        elif section in search.unsought:
            text = "not looked for until the IMU answers"
        elif not BY_NAME[section].optional:
            missed.append(section)
        elif not old_name or any(is_same(old_name, each.port) for each in search.found.values()):
            dropped.append(section)
        else:
            text = "not found. If there is none, remove its section from robot.yaml"
        operator.say(f"  {section:<13}{text}")
    if len(search.found) < len(old.devices):
        for trouble in list(dict.fromkeys(search.troubles))[-_MOST_TROUBLES:]:
            operator.say(f"  passed over  {trouble}")
    if missed:
        remedy = "Check power and leads, and run setup again. robot.yaml is as it was."
        raise BenthicError(f"found no {' and no '.join(missed)}. {remedy}")
    return dropped


def _changes(old: Partial, keys: Keys) -> list[str]:
    changes = []
    for name, value in sorted(keys.items()):
        section, key = name.split(".")
        if (before := getattr(getattr(old, section), key)) != value:
            unset = before in ("", None) or (not before and key in ("baud", "rate_hz"))
            was = "" if unset else f" (was {spell(name, before)})"
            changes.append(f"{name}: {spell(name, value)}{was}")
    return changes
