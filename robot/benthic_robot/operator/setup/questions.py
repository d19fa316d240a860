"""The two things that `setup` asks, and the flags that answer them."""

import sys
import termios
from typing import Protocol

from benthic_shared.errors import InputError

LEFT, RIGHT = -1, 1

_MAY_PUSH = """The robot must be upright on its rail, in calm water, near the left end.
It will work its brake, make short pushes, and drive to that end. Watch it.
Hands clear, and ready? [y/n] """
_WHICH_WAY = "Which way did that push move it? [l]eft, [r]ight, [a]gain: "


class Operator(Protocol):
    def say(self, text: str) -> None: ...

    def may_push(self) -> bool: ...

    def which_way(self, command: int) -> int | None:
        """Where the last push went, which had this raw command. None asks for another."""


class Terminal:
    def __init__(self, push: bool | None, forward: str | None) -> None:
        self._push, self._forward = push, forward
        unanswered = push is None or (push and not forward)
        if unanswered and not (sys.stdin and sys.stdin.isatty()):
            raise InputError(
                "setup has questions, and no terminal to ask on. Use `ssh -t`, or give "
                "--push with --forward left|right, or --no-push."
            )

    def say(self, text: str) -> None:
        print(text, flush=True)

    def may_push(self) -> bool:
        return _choose(_MAY_PUSH, "yes", "no") == "yes" if self._push is None else self._push

    def which_way(self, command: int) -> int | None:
        if self._forward:
            return RIGHT if (self._forward == "right") == (command > 0) else LEFT
        return {"left": LEFT, "right": RIGHT}.get(_choose(_WHICH_WAY, "left", "right", "again"))


def _choose(question: str, *choices: str) -> str:
    """There is no default, and what was typed early is dropped: a stray key must move nothing."""
    while True:
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
        print(question, end="", flush=True)
        if not (line := sys.stdin.buffer.readline()):
            raise InputError("the terminal closed before the answer. robot.yaml is as it was.")
        answer = line.decode(errors="replace").strip().lower()
        for choice in choices:
            if answer and choice.startswith(answer):
                return choice
        question = question.rpartition("\n")[2]
