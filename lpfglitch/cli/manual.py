"""The Sphinx extension that writes each command's options into the manual."""

from typing import Any

from lpfglitch.book.wording import text
from lpfglitch.cli import COMMANDS

_SECTION = """\
(command-{name})=
## {name}

{summary}.

```{{eval-rst}}
.. argparse::
   :ref: lpfglitch.cli.{name}.configure
   :prog: lpfglitch {name}
   :passparser:
   :nodefault:
```
"""


def _fill(_app: Any, _page: str, source: list[str]) -> None:
    sections = [
        _SECTION.format(name=name, summary=text(summary[0].upper() + summary[1:]))
        for name, summary in COMMANDS.items()
    ]
    source[0] = source[0].replace("\n<!-- generated: commands -->\n", "\n".join(["", *sections]))


def setup(app: Any) -> None:
    """Fill the commands' marker, before the book's own extension meets it."""
    app.connect("source-read", _fill, priority=400)
