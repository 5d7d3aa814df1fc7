"""A fitted generator, and its file: JSON that holds numbers and runs no code."""

import json
from dataclasses import asdict, dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lpfglitch.catalog.published import DATA
from lpfglitch.errors import InputError
from lpfglitch.generator.architecture import WEIGHTS
from lpfglitch.generator.arrivals import Arrivals
from lpfglitch.generator.cells import (
    CENTRES,
    LAST,
    STEP,
    beta_at,
    cell_at,
    log_beta_at,
    smooth_curve,
)
from lpfglitch.generator.flow import Flow
from lpfglitch.generator.table import Table
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.model.arrays import FloatArray

#: The generator that was fitted to the published catalog.
STORED = DATA / "generator.json"

FORMAT, FORMAT_VERSION = "lpfglitch generator", 1
_LARGEST_FILE = 20_000_000  # bytes; a real one has about 50,000 for each population
_LARGEST_WEIGHT = 100.0  # beyond the reach of training, and no spline overflows below it
_REMEDY = "Make one with lpfglitch.fit_generator(catalog, out=FILE)."
_CELL_AREA = STEP * np.log(10)  # of one cell by one decade, in ln β and ln |Δv|


@dataclass(frozen=True)
class Population:
    """The model of one kind of run.

    Attributes:
        flow: The density of β and |Δv|.
        positive: For each cell of β, the chance that Δv is positive.
        arrivals: The clustered arrivals, whose mean rate the Poisson ones share.
        notes: In words, what the model was fitted to and what it assumes.
    """

    flow: Flow
    positive: FloatArray
    arrivals: Arrivals
    notes: str

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """`count` damping times [s] and signed impulses [m/s]."""
        x, size = self.flow.draw(count, rng)
        sign = np.where(rng.random(count) < self.positive[cell_at(x)], 1.0, -1.0)
        return beta_at(x), sign * 10**size

    def density(self, log_beta: FloatArray, log_size: FloatArray, sign: FloatArray) -> FloatArray:
        """The density of `draw` in ln β and ln |Δv|, without its steps from cell to cell."""
        of_sign = 0.5 + sign * np.interp(log_beta, *self._lean)
        return np.exp(self._table(log_beta, log_size)) * of_sign

    @cached_property
    def _table(self) -> Table:
        """The flow's log-density in ln β and ln |Δv|."""

        def exact(x: FloatArray, size: FloatArray) -> FloatArray:
            return np.log(self.flow.density(x, size).clip(min=np.finfo(float).tiny) / _CELL_AREA)

        low, high = self.flow.support
        inset = 1e-12 * (high - low)  # Rounding must not put the outer nodes beyond the walls.
        table = Table.of(exact, np.array([low + inset, high - inset]))
        return Table(log_beta_at(table.x), table.y * np.log(10), table.values)

    @cached_property
    def _lean(self) -> tuple[FloatArray, FloatArray]:
        """Close values of ln β, and by how much the chance of a positive Δv exceeds one half."""
        x = np.linspace(0, LAST, 16 * LAST + 1)
        return log_beta_at(x), smooth_curve(self.positive, x) - 0.5


@dataclass(frozen=True)
class Generator:
    """What `fit_generator` returns and `generate` takes: a `Population` under each name."""

    populations: dict[str, Population]

    def __str__(self) -> str:
        return "\n".join(f"{name}: {each.notes}" for name, each in self.populations.items())

    def save(self, path: PathLike) -> None:
        """Write the generator as JSON."""
        populations = {
            name: {
                "notes": each.notes,
                "box": each.flow.box,
                "arrivals": asdict(each.arrivals),
                "positive": each.positive,
                "weights": each.flow.weights,
            }
            for name, each in self.populations.items()
        }
        record = {"format": FORMAT, "format_version": FORMAT_VERSION, "populations": populations}
        with replacing(path) as partial:
            partial.write_text(json.dumps(record, default=np.ndarray.tolist) + "\n")


def load_generator(path: PathLike = STORED) -> Generator:
    """Read a generator's file, by default the one fitted to the published catalog."""
    return _parse(_read(path), str(path))


def _read(path: PathLike) -> bytes:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such generator file. {_REMEDY}")
    with Path(path).open("rb") as file:
        return file.read(_LARGEST_FILE)


def _parse(content: bytes, path: str) -> Generator:
    try:
        record = json.loads(content)
        version = record["format_version"] if record["format"] == FORMAT else None
        if version == FORMAT_VERSION:
            return Generator({name: _population(v) for name, v in record["populations"].items()})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError):
        version = None
    if isinstance(version, int):
        raise InputError(
            f"{path}: the generator has format version {version}, and this lpfglitch reads "
            f"version {FORMAT_VERSION}. Upgrade lpfglitch, or fit the generator again."
        )
    raise InputError(f"{path}: this is not a generator file, or it is damaged. {_REMEDY}")


_parse_once = lru_cache(4)(_parse)  # A file's density is then tabulated once, not at each call.


def choose_population(model: Generator | PathLike | None, name: str) -> Population:
    """One population of a generator, of its file, or by default of the stored one."""
    if not isinstance(model, Generator):
        model = _parse_once(_read(model), str(model)) if model else _stored()
    if not isinstance(name, str) or name not in model.populations:
        known = " or ".join(map(repr, model.populations))
        raise InputError(f"the generator has no population {name!r}. Choose {known}.")
    return model.populations[name]


@cache
def _stored() -> Generator:
    return load_generator()


def _population(record: dict[str, Any]) -> Population:
    box, positive = _numbers(record["box"]), _numbers(record["positive"])
    arrivals = Arrivals(**{name: _numbers(values) for name, values in record["arrivals"].items()})
    states = (len(arrivals.means),)
    shapes = [a.shape for a in (box, positive, arrivals.pairs, arrivals.shapes, arrivals.means)]
    if shapes != [(2, 2), CENTRES.shape, states * 2, states, states]:
        raise ValueError("an array has the wrong shape")
    sizes = np.r_[box[1] - box[0], arrivals.shapes, arrivals.means, arrivals.pairs.sum(axis=1)]
    if sizes.min() <= 0 or arrivals.pairs.min() < 0 or np.abs(positive - 0.5).max() > 0.5:
        raise ValueError("a value is out of range")
    weights = {name: _numbers(values) for name, values in record["weights"].items()}
    if {name: values.shape for name, values in weights.items()} != WEIGHTS:
        raise ValueError("the weights are not those of a flow")
    if max(np.abs(values).max() for values in weights.values()) > _LARGEST_WEIGHT:
        raise ValueError("a weight is out of range")
    return Population(Flow(box, weights), positive, arrivals, str(record["notes"]))


def _numbers(values: list) -> FloatArray:
    array = np.array(values, dtype=float)
    if not np.isfinite(array).all():
        raise ValueError("a value is not finite")
    return array
