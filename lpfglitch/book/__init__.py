"""The book's builder, and the calls with which a notebook puts its results on a page.

book/contributing.md shows how a chapter uses the names below.
"""

from lpfglitch.errors import needing_extra

with needing_extra("book", "the book"):
    import jupyter_book  # noqa: F401 (It stands for all that the extra brings.)

from lpfglitch.book.inputs import glitches, load, work_folder
from lpfglitch.book.records import download, figure, glue, say, table
from lpfglitch.book.wording import count, duration, left_out, number, subject, text

__all__ = [
    "count",
    "download",
    "duration",
    "figure",
    "glitches",
    "glue",
    "left_out",
    "load",
    "number",
    "say",
    "subject",
    "table",
    "text",
    "work_folder",
]
