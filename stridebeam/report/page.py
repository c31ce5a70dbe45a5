"""A page as one HTML file that needs nothing else: no script, and no request."""

import posixpath
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from stridebeam.report.blocks import FileLink, Section, SiteLink, SubjectLink, cell_text
from stridebeam.schemas.version import PACKAGE_VERSION

Link = SubjectLink | SiteLink | FileLink


class Parent(NamedTuple):
    title: str
    file: str


@dataclass(frozen=True)
class Page:
    """`file` is relative to the report's folder."""

    file: str
    title: str
    subtitle: str
    sections: Sequence[Section]
    above: Parent | None = None


def relative(target: str, page_file: str) -> str:
    return posixpath.relpath(f"/{target}", posixpath.dirname(f"/{page_file}"))


def render(page: Page, file_of: Callable[[Link], str] = lambda _: "") -> bytes:
    """`file_of` names the page that a link leads to; with none, the link is plain text."""

    def link(value: object) -> str:
        target = file_of(value) if isinstance(value, Link) else ""
        return target and quote(relative(target, page.file))

    above = relative(page.above.file, page.file) if page.above else ""
    return _template().render(page=page, link=link, above=above, version=PACKAGE_VERSION).encode("utf-8", "replace")


def _css_text(text: str) -> str:
    """For a string in a style sheet. All but letters and digits are escaped, so a name can never end the string."""
    return "".join(letter if letter.isascii() and letter.isalnum() else f"\\{ord(letter):06x}" for letter in text)


@cache
def _template() -> Template:
    loader = PackageLoader("stridebeam.report")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["css_text"] = _css_text
    environment.filters["shown"] = cell_text
    return environment.get_template("page.html")
