"""A sine-Gaussian in A and E, as a transform and, apart from that, as samples."""

from dataclasses import replace

import numpy as np

import lpfglitch
from lpfglitch.lisa.response import TO_AET

LISA = lpfglitch.Lisa(arms=(8.29, 8.37, 8.22), tdi=2)
TRUTH = {"amplitude": 3e-20, "time": 30_000.0, "centre": 4e-3, "phase": 0.7}
WIDTH = 300.0
PATTERN = TO_AET[:2].T @ [1, 0.6j]


def burst(frequency, amplitude, time, centre, phase):
    def side(sign):
        bell = np.exp(-((np.pi * WIDTH * (frequency - sign * centre)) ** 2) + 1j * sign * phase)
        return np.outer(PATTERN.real + 1j * sign * PATTERN.imag, bell)

    delay = np.exp(-2j * np.pi * frequency * time)
    return amplitude * WIDTH * np.sqrt(np.pi) / 2 * (side(1) + side(-1)) * delay


def bursts_in(time, times=(TRUTH["time"],)):
    since = time - np.array(times)[:, None]
    turn = np.exp(-((since / WIDTH) ** 2) + 1j * (2 * np.pi * TRUTH["centre"] * since + 0.7))
    return TRUTH["amplitude"] * np.outer(PATTERN, turn.sum(axis=0)).real


def with_burst(glitches, *, seed, days=1.0, times=(TRUTH["time"],)):
    run = lpfglitch.simulate(days=days, fs=0.1, seed=seed, glitches=glitches, instrument=LISA)
    values = run.series.read() + bursts_in(np.arange(len(run.series)) * 10.0, times)
    return replace(run, series=replace(run.series, values=values.T))
