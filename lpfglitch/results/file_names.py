"""The names of the files that a signal's fit, `refine` and `report` add to a search's folder."""

import re

PARAMETERS = "parameters.csv"
REPORT = "report.html"
TABLE = "posteriors.csv"
CHAINS = "posteriors"


def signal_name(run: str) -> str:
    """The file of a run's fitted signal, relative to the folder."""
    return f"signals/{run}.npz"


def names(run: str, event: int) -> dict[str, str]:
    """The files of an event's `chain` and `plot`, relative to the folder."""
    stem = re.sub(r'[%/\\:*?"<>|\x00-\x1f]', lambda match: f"%{ord(match[0]):02X}", run)
    return {"chain": f"{CHAINS}/{stem}-{event}.npz", "plot": f"{CHAINS}/{stem}-{event}.png"}
