"""Fills a report's template. Jinja escapes all text that comes from a user's files."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def fill(name: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("benthic_ground.report"), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name).render(**values)
