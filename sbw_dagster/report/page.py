"""Fills a template into one self-contained HTML page."""

import re
from functools import cache
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

from sbw_dagster.report import formatting

if TYPE_CHECKING:
    from jinja2 import Environment

_FILTERS = ("number", "exact", "count", "percent", "share", "p_value", "level", "moment", "listed")


def render_page(template: str, **context: Any) -> str:
    """Render a file of `templates/`. Every value is escaped unless it is `Markup`, as figures are.

    A page extends `base.html`. The functions of `formatting` are filters, except `interval` and `limits`,
    which are called by name. The filter `code_spans` sets what a message has in backticks as code.
    """
    return _environment().get_template(template).render(**context)


def _code_spans(message: str) -> Markup:
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(message))))


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("sbw_dagster.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update({name: getattr(formatting, name) for name in _FILTERS})
    environment.filters["code_spans"] = _code_spans
    environment.globals.update(interval=formatting.interval, limits=formatting.limits, BLANK=formatting.BLANK)
    environment.globals["boundary_verdict"] = formatting.boundary_verdict
    return environment
