"""The Jinja2 templates of generated C."""

from functools import cache
from typing import TYPE_CHECKING

from mabossgen.compiler.resources import folder

if TYPE_CHECKING:
    from jinja2 import Environment


def render(template_name: str, /, **context: object) -> str:
    return _environment().get_template(template_name).render(context)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    return Environment(
        loader=FileSystemLoader(folder("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
