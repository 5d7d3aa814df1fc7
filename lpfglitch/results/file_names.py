"""The names of the files that `refine` and `report` add to a search's folder."""

import re

REPORT = "report.html"
TABLE = "posteriors.csv"
CHAINS = "posteriors"


def names(run: str, event: int) -> dict[str, str]:
    """The files of an event's `chain` and `plot`, relative to the folder."""
    stem = re.sub(r'[%/\\:*?"<>|\x00-\x1f]', lambda match: f"%{ord(match[0]):02X}", run)
    return {"chain": f"{CHAINS}/{stem}-{event}.npz", "plot": f"{CHAINS}/{stem}-{event}.png"}
