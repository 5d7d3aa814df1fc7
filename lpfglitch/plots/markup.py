"""Fill the HTML files in templates/. Jinja escapes every value, so a user's text stays text."""

import base64
import io
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from lpfglitch.plots import words

TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, trim_blocks=True, undefined=StrictUndefined
)
TEMPLATES.globals["HEADINGS"] = words.HEADINGS
TEMPLATES.filters |= {
    each.__name__: each for each in (words.cell, words.count, words.findings, words.shown_columns)
}
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def picture(figure: Figure) -> dict[str, Any]:
    """A figure as a PNG that a page holds in itself, and its width there in pixels."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=150)
    png = base64.b64encode(image.getvalue()).decode()
    return {"png": png, "width": round(115 * figure.get_figwidth())}
