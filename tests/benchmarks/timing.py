"""The clock that the benchmarks share."""

import time
from statistics import median


def timed(function, repeats=1):
    """The median CPU time of a function, and its result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return median(times), result
