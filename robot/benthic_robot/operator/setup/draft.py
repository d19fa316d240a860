"""robot.yaml as `setup` finds it: perhaps missing, empty or broken, and worth keeping."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TypeVar

import yaml

from benthic_shared.errors import InputError
from benthic_shared.host.files import read_text
from benthic_shared.settings.schema import LIMIT_BYTES, parse_settings
from benthic_shared.settings.wiring import (
    SECTIONS,
    ImuWiring,
    MagnetometerWiring,
    MotorWiring,
    Wiring,
)

T = TypeVar("T")
_SET_ASIDE = "# not used: "
_MOST_PROBLEMS = 20
_LOOK_BACK_LINES = 3
_PROBLEM = re.compile(r", line (\d+): (.*)", re.DOTALL)
# Without these a newer file would be spoilt, or a push might go to the release's channel.
_INDISPENSABLE = re.compile(r"version: this software|\bchan+el\b", re.IGNORECASE)


def _with_blank_sections(kind: type[T]) -> type[T]:
    """The optional sections become as the others are."""
    for name, section in SECTIONS.items():
        if name not in kind.__annotations__:
            kind.__annotations__[name] = section
            setattr(kind, name, section(""))
    return kind


@dataclass(frozen=True)
@_with_blank_sections
class Partial(Wiring):
    """A device that the file does not name has an empty path."""

    imu: ImuWiring = ImuWiring("")  # noqa: RUF009
    magnetometer: MagnetometerWiring = MagnetometerWiring("")  # noqa: RUF009
    motor: MotorWiring = MotorWiring("")  # noqa: RUF009

    def __post_init__(self) -> None:
        """Two devices may be given one port: that is for `setup` to mend."""


@dataclass(frozen=True)
class Draft:
    text: str  # with each line that would not load made a comment
    wiring: Partial  # with its paths as they are written
    problems: tuple[str, ...] = ()


def read_draft(path: Path) -> Draft:
    if not path.exists():
        return Draft("", Partial())
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give --config the path of robot.yaml.")
    if path.stat().st_size > LIMIT_BYTES:
        raise InputError(f"{path} is too large to be robot.yaml. Check --config.")
    text = read_text(path, LIMIT_BYTES).replace("\xa0", " ")
    text += "\n" * (text[-1:] not in ("", "\n"))
    lines = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(2), text).split("\n")
    problems: list[str] = []
    while isinstance(result := _parse(lines), tuple):
        number, problem = result
        if not number or len(problems) == _MOST_PROBLEMS:
            if _INDISPENSABLE.search(text):
                raise InputError(f"{path} is past mending. Save it as plain YAML, or remove it.")
            return Draft("", Partial(), ("any line: it is not a settings file.",))
        number, mended = _set_aside(lines, number)
        lost = " ".join(old for old, new in zip(lines, mended, strict=True) if old != new)
        if _INDISPENSABLE.search(re.sub(r"Use one of.*", "", problem) + re.sub(r"#.*", "", lost)):
            raise InputError(f"{path}, line {number}: {problem} Mend that line first.")
        problems.append(f"line {number}: {problem}")
        lines = mended
    return Draft("\n".join(lines), result, tuple(problems))


def as_partial(wiring: Wiring) -> Partial:
    values = {field.name: getattr(wiring, field.name) for field in fields(wiring)}
    return Partial(**{name: value for name, value in values.items() if value is not None})


def _is_blank(line: str) -> bool:
    return line.strip()[:1] in ("", "#") or line.strip() == "---"


def _parse(lines: list[str]) -> Partial | tuple[int, str]:
    """Or the first problem, after its line's number if it has one."""
    if all(map(_is_blank, lines)) and all(line.isprintable() for line in lines):
        return Partial()
    try:
        return parse_settings(Partial, "\n".join(lines), "")
    except InputError as error:
        match = _PROBLEM.match(str(error))
        return (min(int(match[1]), len(lines)), match[2]) if match else (0, "")


def _set_aside(lines: list[str], number: int) -> tuple[int, list[str]]:
    """YAML often notices a slip of syntax some lines late, so the lines before are tried too."""
    options = list(_without_one(lines, number)) or [(number, lines)]
    if _well_formed_lines(lines) == math.inf:
        return options[0]

    def merit(option: tuple[int, list[str]]) -> tuple[float, bool]:
        result = _parse(option[1])
        return _well_formed_lines(option[1]), not isinstance(result, tuple) or result[0] > number

    return max(options, key=merit)


def _well_formed_lines(lines: list[str]) -> float:
    try:
        for _ in yaml.parse("\n".join(lines), yaml.SafeLoader):
            pass
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        return mark.line if mark else 0
    return math.inf


def _without_one(lines: list[str], number: int) -> Iterator[tuple[int, list[str]]]:
    def indent(line: str) -> int:
        return len(line) - len(line.lstrip())

    used = [index for index in range(number) if not _is_blank(lines[index])]
    for start in reversed(used[-1 - _LOOK_BACK_LINES :]):
        end = start + 1
        # What is indented under a line goes with it.
        while end < len(lines) and (
            _is_blank(lines[end]) or indent(lines[end]) > indent(lines[start])
        ):
            end += 1
        aside = [line if _is_blank(line) else _SET_ASIDE + line for line in lines[start:end]]
        yield start + 1, [*lines[:start], *aside, *lines[end:]]
