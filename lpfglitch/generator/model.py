"""A fitted generator, and its file: JSON that holds numbers and runs no code."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpfglitch.catalog.published import DATA
from lpfglitch.errors import InputError
from lpfglitch.generator.architecture import WEIGHTS
from lpfglitch.generator.arrivals import Arrivals
from lpfglitch.generator.cells import CENTRES, STEP, beta_at, cell_at, smooth_curve, x_of
from lpfglitch.generator.flow import Flow
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.model.arrays import FloatArray

#: The generator that was fitted to the published catalog.
STORED = DATA / "generator.json"

FORMAT, FORMAT_VERSION = "lpfglitch generator", 1
_LARGEST_FILE = 20_000_000  # bytes; a real one has about 50,000 for each population
_LARGEST_WEIGHT = 100.0  # beyond the reach of training, and no spline overflows below it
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

    def density(self, beta: FloatArray, impulse: FloatArray) -> FloatArray:
        """The density of `draw` in ln β and ln |Δv|, without its steps from cell to cell."""
        x = x_of(beta)
        sign = np.abs(self._smooth_positive(x) - (impulse < 0))  # p if positive, else 1 − p
        return self.flow.density(x, np.log10(np.abs(impulse))) * sign / _CELL_AREA

    @cached_property
    def _smooth_positive(self) -> Callable[[FloatArray], FloatArray]:
        return smooth_curve(self.positive)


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
    remedy = "Make one with lpfglitch.fit_generator(catalog, out=FILE)."
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such generator file. {remedy}")
    try:
        with Path(path).open("rb") as file:
            record = json.loads(file.read(_LARGEST_FILE))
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
    raise InputError(f"{path}: this is not a generator file, or it is damaged. {remedy}")


def choose_population(model: Generator | PathLike | None, name: str) -> Population:
    """One population of a generator, of its file, or by default of the stored one."""
    if not isinstance(model, Generator):
        model = load_generator(model) if model else _stored()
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
