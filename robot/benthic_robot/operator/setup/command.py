"""`setup` on this computer: the files, the lock and the real board."""

import os
import signal
from contextlib import closing, suppress
from pathlib import Path

from benthic_robot.board.interface import run_task
from benthic_robot.board.linux import open_board
from benthic_robot.card.apply import APPLIED_NAME
from benthic_robot.devices import DEVICES
from benthic_robot.operator.setup.draft import Draft, read_draft
from benthic_robot.operator.setup.edit import with_folders
from benthic_robot.operator.setup.ports import list_ports, usual_folder
from benthic_robot.operator.setup.procedure import Folders, find_out, located
from benthic_robot.operator.setup.questions import Operator
from benthic_robot.runtime import control, saved
from benthic_shared.errors import BenthicError, InputError
from benthic_shared.host.files import replacing, sync_path
from benthic_shared.settings.wiring import Wiring, load_wiring


def set_up(config: Path, ports_folder: Path | None, operator: Operator) -> int:
    folders = Folders(config.absolute().parent, (ports_folder or usual_folder(config)).absolute())
    if not folders.ports.is_dir():
        raise InputError(f"{folders.ports} is not a folder. Check --ports.")
    _check_writable(config)
    draft = _self_contained(read_draft(config), folders)
    for problem in draft.problems:
        operator.say(f"Not using {config}, {problem}")
    wiring = located(draft.wiring, folders.config)
    control.share_with_group(wiring)
    control.await_data_area(wiring)
    # A dropped link must stop the thruster and set the brake, as Ctrl-C does.
    for number in (signal.SIGHUP, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with control.claim_robot(wiring):
        _check_no_mission(config, wiring, operator)
        named = [wiring.devices[each.name] for each in DEVICES if each.port == "serial"]
        ports, board = list_ports(folders.ports, named), open_board(wiring)
        with closing(board.clock):
            result = run_task(find_out(board, draft, ports, folders, operator), board.clock)
        verdict = _write(config, result.text)
    operator.say("\n".join([verdict, *(f"  {change}" for change in result.changes)]))
    if (folders.config / APPLIED_NAME).exists():
        operator.say("An edit to robot.yaml on the card's BENTHIC partition would replace this.")
    if result.doubt:
        raise BenthicError(f"{result.doubt} Those keys are as they were.")
    operator.say("Next: benthic-robot check")
    return 0


def _check_writable(config: Path) -> None:
    """Before the operator's time is spent. The file is replaced, so its folder is what counts."""
    folder = config.resolve().parent
    try:
        folder.mkdir(exist_ok=True)
    except PermissionError:
        pass
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Check --config.") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise BenthicError(f"this account cannot write in {folder}. Run setup with sudo.")


def _self_contained(draft: Draft, folders: Folders) -> Draft:
    """A first robot.yaml that has its ports beside it keeps its other folders there too."""
    wiring = draft.wiring
    if folders.ports != folders.config / "dev" or any(wiring.devices.values()):
        return draft
    beside = {"log_dir": "logs", "run_dir": "run"}
    if (folders.ports / "clock").is_socket():
        beside["clock_socket"] = "dev/clock"
    unset = {key for key in beside if getattr(wiring, key) == getattr(Wiring, key)}
    return with_folders(draft, {key: path for key, path in beside.items() if key in unset})


def _check_no_mission(config: Path, wiring: Wiring, operator: Operator) -> None:
    """The service would resume it the moment that the lock was free."""
    if not saved.exists(wiring.log_dir):
        return
    try:
        load_wiring(config)
    except InputError:  # so `stop` cannot run yet
        operator.say("A saved mission will resume when this ends. Keep clear, and run `stop` then.")
    else:
        raise BenthicError("a mission is waiting to resume. Run `stop` first.")


def _write(config: Path, text: str) -> str:
    """Returns what was done. Whoever could read the old file can read the new."""
    path, data = config.resolve(), text.encode()
    old = path.with_name(f"{path.name}.old")
    before = (path.read_bytes(), path.stat()) if path.exists() else None
    if before and before[0] == data:
        return f"{config} needs no change."
    for target, content in [*([(old, before[0])] if before else []), (path, data)]:
        with replacing(target) as scratch:
            scratch.write_bytes(content)
            scratch.chmod(before[1].st_mode & 0o777 if before else 0o644)
            if before:
                with suppress(PermissionError):
                    os.chown(scratch, before[1].st_uid, before[1].st_gid)
    sync_path(path.parent)
    return f"Wrote {config}." + f" The one before is {old.name}." * bool(before)
