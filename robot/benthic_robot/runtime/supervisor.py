"""Forks the daemons, restarts them, and answers the operator on a Unix socket."""

import gc
import json
import math
import os
import select
import signal
import socket
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from benthic_robot.board.linux import open_board
from benthic_robot.daemons.base import Context
from benthic_robot.daemons.table import fitted_daemons
from benthic_robot.runtime import client, orders, saved, status
from benthic_robot.runtime.bus import shared_bus
from benthic_robot.runtime.processes import DaemonProcess, Doorbell, StopSignal
from benthic_robot.runtime.rings import RingWriter
from benthic_robot.runtime.suspend import Suspender
from benthic_robot.runtime.thrust_watch import ThrustWatch
from benthic_shared.errors import BenthicError
from benthic_shared.host import link
from benthic_shared.host.files import write_atomically
from benthic_shared.log.records import PATROL, STANDING, THRUSTER, Level
from benthic_shared.settings.mission import Mission
from benthic_shared.settings.schema import parse_settings
from benthic_shared.settings.wiring import Wiring

_TEND_PERIOD_S = 1.0
_RESTARTING_PERIOD_S = 0.1
_MOST_CALLERS = 16


class Supervisor:
    def __init__(self, wiring: Wiring, kept: saved.Saved, run: Path, lock: BinaryIO) -> None:
        self._run_dir = Path(wiring.run_dir)
        self._lock = lock
        board, bus = open_board(wiring, sleeps=False), shared_bus()
        now_s = board.clock.now_s()
        start_s, resumed = now_s - kept.elapsed_s, kept.elapsed_s > 0
        context = Context(board, bus, wiring, kept.mission, run, start_s, resumed)
        self._keeper = orders.Keeper(context, kept, partial(saved.save, wiring.log_dir))
        kept.publish(bus, now_s)
        self._suspender = Suspender(wiring.suspend_command) if wiring.suspend_command else None
        self._callers: list[socket.socket] = []
        self._events = RingWriter(self._context.bus.events("supervisor"))
        if problem := saved.publish_gains(bus, Path(wiring.log_dir), kept.mission, now_s):
            self._log(Level.WARNING, problem)
        self._server = link.listen(self._run_dir / client.SUPERVISOR_SOCKET_NAME)
        self._processes = [
            DaemonProcess(entry, self._context, self._close_inherited)
            for entry in fitted_daemons(wiring)
        ]

    @property
    def _context(self) -> Context:
        return self._keeper.context

    def run(self) -> None:
        """Returns when the mission has finished or been stopped."""
        stop, log_dir = StopSignal(), self._context.wiring.log_dir
        gc.freeze()
        self._remember(client.idle_status(log_dir, "stopped", "it did not end cleanly"))
        try:
            if self._context.resumed:
                kept = self._keeper.kept
                still = ", still parked" if kept.parked else ", still paused" * kept.paused
                self._log(Level.WARNING, f"mission resumed after a reboot or a crash{still}")
            else:
                self._log(Level.INFO, "mission started")
            for process in reversed(self._processes):
                process.start()
            state, reason = self._supervise(stop)
            self._log(Level.INFO, reason)
            last = self._status()
        finally:
            self._stop_daemons()
            saved.save_gains(self._context)
            (self._run_dir / client.SUPERVISOR_SOCKET_NAME).unlink(missing_ok=True)
        counts = {key: last[key] for key in ("run", "traversals", "hops", "alarms", "release")}
        self._remember(client.idle_status(log_dir, state, reason) | counts)

    def _supervise(self, stop: StopSignal) -> tuple[str, str]:
        wiring, clock = self._context.wiring, self._context.board.clock
        bell, watch = Doorbell(), ThrustWatch(self._processes[0])
        tend_s = 0.0
        while not stop.is_set:
            if time.monotonic() >= tend_s:
                self._tend()
                if self._context.bus.ring(STANDING).latest().done:
                    saved.cancel(wiring)
                    return "finished", "its traversals or its time are done"
                all_run = all(process.pid for process in self._processes)
                tend_s = time.monotonic() + _TEND_PERIOD_S * all_run
            if problem := watch.tend(clock.now_s()):
                self._log(Level.WARNING, problem)
            wait_s = min(watch.due_in_s, _TEND_PERIOD_S if all_run else _RESTARTING_PERIOD_S)
            watched: list[Any] = [bell, self._server, *self._callers]
            ready = select.select(watched, [], [], wait_s)[0]
            if bell in ready:
                bell.quiet()
                tend_s = 0.0
            if ready and client.STOP_REQUEST in self._serve(ready):
                saved.cancel(wiring)
                return "stopped", "stopped by the operator"
        self._keeper.follow(0.0)
        return "stopped", "stopped by a signal; the service would resume it"

    def _tend(self) -> None:
        bus, now_s = self._context.bus, self._context.board.clock.now_s()
        # A slow card must not keep this loop from its watch on thrust, if it can wait.
        thrust = bus.ring(THRUSTER).latest()
        self._keeper.follow(math.inf if thrust and thrust.command else orders.SAVE_PERIOD_S)
        if self._suspender and (problem := self._suspender.tend(bus.ring(PATROL).latest(), now_s)):
            self._log(Level.WARNING, problem)
        for process in self._processes:
            if problem := process.tend():
                self._log(Level.FAULT, problem)

    def _serve(self, ready: list[Any]) -> list[bytes]:
        """Returns the requests. A slow caller is never waited for, since thrust may be on."""
        requests = [self._answer(caller) for caller in list(self._callers) if caller in ready]
        if self._server in ready:
            with suppress(OSError):
                self._callers.append(self._server.accept()[0])
            if len(self._callers) > _MOST_CALLERS:
                self._callers.pop(0).close()
        return requests

    def _answer(self, caller: socket.socket) -> bytes:
        request = b""
        self._callers.remove(caller)
        # A caller that has gone must not disturb the mission.
        with suppress(OSError), caller:
            request, _, details = caller.recv(link.MAX_PACKET_BYTES).partition(b" ")
            try:
                self._obey(request, details.decode(errors="replace"))
                answer = {} if request == client.PING_REQUEST else self._status()
            except BenthicError as error:
                answer = client.refusal(error)
            caller.send(json.dumps(answer).encode())
        return request

    def _obey(self, request: bytes, details: str) -> None:
        keeper = self._keeper
        if request == client.GOTO_REQUEST:
            keeper.go_to(parse_settings(saved.Goto, details, "goto"))
        elif request == client.SWAP_REQUEST:
            keeper.swap(parse_settings(Mission, details, "the mission"))
            for process in self._processes:
                process.context = self._context
        elif request == client.PAUSE_REQUEST:
            keeper.pause()
        elif request == client.RESUME_REQUEST:
            keeper.resume()
        elif request == client.RELEASE_REQUEST:
            keeper.release()

    def _status(self) -> dict[str, Any]:
        return status.snapshot(self._context, self._processes)

    def _stop_daemons(self) -> None:
        *others, logger = self._processes
        for group in (others, [logger]):
            for process in group:
                process.signal(signal.SIGTERM)
            for process in group:
                process.wait()

    def _close_inherited(self) -> None:
        """In a child: without this, one that outlived the supervisor would block the next start."""
        for each in (self._server, *self._callers):
            socket.close(each.detach())
        self._lock.close()
        self._context.board.clock.close()

    def _log(self, level: Level, text: str) -> None:
        now_s = self._context.board.clock.now_s()
        self._events.write(now_s, level, b"supervisor", text.encode())

    def _remember(self, last: dict[str, Any]) -> None:
        with suppress(OSError):
            write_atomically(self._run_dir / client.LAST_STATUS_NAME, json.dumps(last))


def detach(error_log: Path, keep: int) -> None:
    """Leave the terminal, so that the mission outlives the SSH link. Only `keep` stays open."""
    os.closerange(3, keep)
    os.closerange(keep + 1, 1024)
    os.setsid()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.chdir("/")
    error_log.unlink(missing_ok=True)  # it may be another account's
    with Path(os.devnull).open("rb") as nothing, error_log.open("wb") as log:
        os.dup2(nothing.fileno(), 0)
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
