"""Changes keys in robot.yaml's text, and leaves its other keys, comments and order alone."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import yaml

from benthic_robot.operator.setup.draft import Draft, Partial, as_partial
from benthic_robot.operator.setup.probes import Value
from benthic_shared.errors import InputError
from benthic_shared.settings.schema import parse_settings
from benthic_shared.settings.wiring import Wiring

_PLAIN = re.compile(r"[\w/+.-]([\w/+.:-]*\w)?", re.ASCII)


def with_keys(wiring: Partial, keys: Mapping[str, Any]) -> Partial:
    """Keys go by their full names, such as "motor.brake"."""
    sections: dict[str, dict[str, Any]] = {}
    for name, value in keys.items():
        section, _, key = name.rpartition(".")
        sections.setdefault(section, {})[key] = value
    values = sections.pop("", {})
    values |= {name: replace(getattr(wiring, name), **new) for name, new in sections.items()}
    return replace(wiring, **values)


def with_folders(draft: Draft, paths: Mapping[str, str]) -> Draft:
    text = draft.text
    for name, path in paths.items():
        text = _set(text, [name], spell(name, path))
    return replace(draft, text=text, wiring=with_keys(draft.wiring, paths))


def spell(name: str, value: Value) -> str:
    if name.endswith(".address"):
        return f"{value:#04x}"
    if isinstance(value, str):
        return value if _PLAIN.fullmatch(value) else json.dumps(value, ensure_ascii=False)
    return str(value).lower().removesuffix(".0")


def edited(draft: Draft, keys: Mapping[str, Value], dropped: Collection[str]) -> str:
    """The new text, without the `dropped` sections."""
    wanted = replace(with_keys(draft.wiring, keys), **{n: getattr(Partial, n) for n in dropped})
    text = draft.text
    with suppress(InputError, yaml.YAMLError):
        for name, value in keys.items():
            text = _set(text, name.split("."), spell(name, value))
        for section in dropped:
            text = _drop(text, section)
        if as_partial(parse_settings(Wiring, text, "")) == wanted:
            return text
    # YAML has forms, such as aliases, that cannot be edited in place. Then only comments are lost.
    return yaml.safe_dump(
        json.loads(json.dumps(_unusual(asdict(wanted), asdict(Partial())))),
        sort_keys=False,
        allow_unicode=True,
    )


def _unusual(values: dict[str, Any], usual: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _unusual(value, usual[key]) if isinstance(value, dict) else value
        for key, value in values.items()
        if value != usual[key]
    }


def _entry(node: yaml.Node | None, key: str) -> tuple[yaml.Node, yaml.Node] | None:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return next((pair for pair in pairs if pair[0].value.strip() == key), None)


def _line_end(text: str, node: yaml.Node) -> int:
    """Past the line on which a node's last value ends, and before any comments that follow."""
    while isinstance(node, yaml.CollectionNode) and not node.flow_style:
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return text.find("\n", node.end_mark.index - 1) + 1


def _set(text: str, path: list[str], value: str) -> str:
    parent = yaml.compose(text, yaml.SafeLoader)
    *sections, key = path
    if sections:
        if not (section := _entry(parent, sections[0])):
            return f"{text}\n{sections[0]}:\n  {key}: {value}\n".lstrip("\n")
        parent = section[1]
        if not isinstance(parent, yaml.MappingNode):
            end = _line_end(text, section[0])
            return f"{text[:end]}  {key}: {value}\n{text[end:]}"
    if entry := _entry(parent, key):
        start, end = entry[1].start_mark.index, entry[1].end_mark.index
        return text[:start] + " " * (start == end) + value + text[end:]
    if not isinstance(parent, yaml.MappingNode):
        return f"{text}{key}: {value}\n"
    if parent.flow_style:
        start = parent.start_mark.index + 1
        return f"{text[:start]}{key}: {value}, {text[start:]}"
    end = _line_end(text, parent)
    return f"{text[:end]}{' ' * parent.start_mark.column}{key}: {value}\n{text[end:]}"


def _drop(text: str, section: str) -> str:
    """It stays as a comment, for when the device is back."""
    if not (entry := _entry(yaml.compose(text, yaml.SafeLoader), section)):
        return text
    start, end = entry[0].start_mark.index, _line_end(text, entry[1])
    return text[:start] + re.sub(r"(?m)^(?=.)", "# ", text[start:end]) + text[end:]
