"""HTML pages that need no other file, and in which a user's text stays text."""

import jinja2
from markupsafe import Markup

from headway.render.display import counted, needed_s, printable

NOT_CERTIFIED = "headway is a design and test-track tool. It is not certified to carry passengers."


def render_page(template: str, **values: object) -> str:
    """`template` is a path within this package."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("headway", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_without_control_codes,
    )
    environment.filters |= {"counted": counted, "needed": needed_s}
    return environment.get_template(template).render(not_certified=NOT_CERTIFIED, **values)


def _without_control_codes(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
