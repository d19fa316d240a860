"""Fills a report's template. Jinja escapes all text that comes from a user's files."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined


def fill(path: Path, **values: Any) -> str:
    """A platform's page may include the files beside it, and extend the frame in `templates`."""
    loader = FileSystemLoader([path.parent, Path(__file__).with_name("templates")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(path.name).render(**values)
