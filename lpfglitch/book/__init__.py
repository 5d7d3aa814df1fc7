"""The book's builder, and the calls with which a notebook puts its results on a page.

book/contributing.md shows how a chapter uses the names below.
"""

from lpfglitch.book.inputs import load, work_folder
from lpfglitch.book.records import download, figure, glue, say, table
from lpfglitch.book.wording import count, duration, number, subject, text

__all__ = [
    "count",
    "download",
    "duration",
    "figure",
    "glue",
    "load",
    "number",
    "say",
    "subject",
    "table",
    "text",
    "work_folder",
]
