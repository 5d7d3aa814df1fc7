"""Fill the files in templates/. Jinja escapes every value, so a user's text stays text."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from lpfglitch.book.wording import text

_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, trim_blocks=True, undefined=StrictUndefined
)
# Between two tags on one line, MyST still reads Markdown, which needs an escape of its own.
_TEMPLATES.filters["text"] = text
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
#: The macros of parts.md: `PARTS.figure(record, chapter)` gives MyST.
PARTS: Any = _TEMPLATES.get_template("parts.md").module


def fill(template: str, **values: Any) -> str:
    """The text of one template with these values."""
    return _TEMPLATES.get_template(template).render(values)
