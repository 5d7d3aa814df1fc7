"""The public model, against quadrature, finite differences and the FFT."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from lpfglitch import InputError, spectrum, waveform
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches
from lpfglitch.model.sources import SOURCES

NAMES = [source.name for source in SOURCES]
GLITCH = {"tau": 3.0, "beta": 7.0, "amplitude": -2e-12}


@pytest.mark.parametrize("source", NAMES)
@pytest.mark.parametrize("frequency", [0.002, -0.03, 0.4])
def test_spectrum_is_the_transform_of_the_waveform(source, frequency):
    tau, beta, amplitude = GLITCH.values()
    stop, s = tau + 60 * beta, 2j * np.pi * frequency
    options = {"wvar": s.imag, "epsabs": 1e-24, "epsrel": 1e-11}
    cosine, sine = (
        quad(lambda t: waveform(t, **GLITCH, source=source), tau, stop, weight=w, **options)[0]
        for w in ("cos", "sin")
    )
    beyond_quadrature = {
        "force-step": amplitude * np.exp(-s * stop) / s,  # the plateau
        "position-spike": amplitude / beta**2 * np.exp(-s * tau),  # the Dirac impulse
    }
    expected = cosine - 1j * sine + beyond_quadrature.get(source, 0)
    assert spectrum(frequency, **GLITCH, source=source) == pytest.approx(expected, rel=1e-7, abs=0)


@pytest.mark.parametrize(("source", "moment"), [("force", 0), (NAMES[2], 1), (NAMES[3], 2)])
def test_the_amplitude_is_the_velocity_the_position_or_its_area_that_is_left(source, moment):
    time = np.linspace(0, 400, 800_001) + 2.5e-4
    signal = waveform(time, **GLITCH, source=source)
    moments = [np.trapezoid(signal * (-time) ** k, time) / max(k, 1) for k in range(moment + 1)]
    assert moments == pytest.approx([0] * moment + [-2e-12], rel=0, abs=2e-16)


@pytest.mark.parametrize("source", NAMES)
@pytest.mark.parametrize("name", GLITCH)
@pytest.mark.parametrize(
    ("function", "axis"),
    [(waveform, np.arange(0.3, 80, 0.5)), (spectrum, np.geomspace(1e-4, 1, 30))],
)
def test_derivatives_match_finite_differences(function, axis, name, source):
    step = 1e-6 * GLITCH[name]
    above, below = (
        function(axis, **GLITCH | {name: GLITCH[name] + h}, source=source) for h in (step, -step)
    )
    expected = (above - below) / (2 * step)
    found = function(axis, **GLITCH, source=source, derivative=name)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("function", [waveform, spectrum])
@pytest.mark.parametrize("derivative", [None, *GLITCH])
@pytest.mark.parametrize("source", NAMES)
def test_parameters_broadcast(function, derivative, source):
    axis, beta, size = np.linspace(0.1, 9, 5), np.array([[1], [2]]), np.array([[[1]], [[2]], [[3]]])
    options = {"tau": 1, "source": source, "derivative": derivative}
    many = function(axis, beta=beta, amplitude=size, **options)
    assert many.shape == (3, 2, 5)
    np.testing.assert_allclose(many[2, 1], function(axis, beta=2, amplitude=3, **options), 1e-14)


def test_limits_in_time_are_finite():
    ends = [-np.inf, -1e9, 1e9, np.inf]
    assert waveform(ends, **GLITCH).tolist() == [0, 0, 0, 0]
    assert waveform(ends, **GLITCH, source="force-step").tolist() == [0, 0, -2e-12, -2e-12]


@pytest.mark.parametrize("source", SOURCES, ids=NAMES)
@pytest.mark.parametrize("beta", [0.3, 500])
def test_sampled_glitches_have_the_models_spectrum_in_any_blocks(source, beta):
    glitch, whole = Components.of(1000.4, beta, 3, source), np.zeros(2**15)
    add_glitches(whole, glitch, fs=1)
    frequency = np.fft.rfftfreq(len(whole))[1:40]
    # Differences end, even where the signal is a step.
    found = np.fft.rfft(np.diff(whole, prepend=0))[1:40] / (1 - np.exp(-2j * np.pi * frequency))
    expected = spectrum(frequency, tau=1000.4, beta=beta, amplitude=3, source=source.name)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-8 * np.abs(whole).max())
    blocks = np.zeros((32, 1024))
    for number, block in enumerate(blocks):
        add_glitches(block, glitch, fs=1, origin=1024 * number)
    np.testing.assert_allclose(blocks.ravel(), whole, rtol=0, atol=1e-9 * np.abs(whole).max())


@pytest.mark.parametrize("function", [waveform, spectrum])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"beta": [1, 0, 1]}, "above zero"),
        ({"beta": np.nan}, "above zero"),
        ({"source": "kick"}, "force, force-step"),
        ({"derivative": "impulse"}, "'tau', 'beta' or 'amplitude'"),
        ({"tau": [1, 2]}, "do not broadcast"),
        ({"amplitude": "large"}, "real numbers"),
    ],
)
def test_bad_arguments_are_named(function, change, cause):
    with pytest.raises(InputError, match=cause):
        function([1, 2, 3], **GLITCH | change)


TICKS = (1000 * np.arange(1, 4)).astype("timedelta64[ms]")
TIMES = {
    "array": TICKS,
    "scalar": TICKS[0],
    "list": list(TICKS),
    "among numbers": [1.5, TICKS[1], 3.5],
    "python": timedelta(seconds=2),
    "pandas": pd.Series(TICKS),
    "dates": np.datetime64("2017-02-13") + TICKS,
    "dates in a zone": pd.date_range("2017-02-13", periods=3, tz="UTC"),
}


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("name", ["time", "tau", "beta"])
def test_durations_and_dates_are_not_taken_for_their_ticks(name, kind):
    with pytest.raises(InputError, match=f"^{name} must be .* not durations or dates"):
        waveform(**{"time": [1, 2, 3], **GLITCH, name: TIMES[kind]})


@pytest.mark.parametrize("name", ["tau_s", "beta_s"])
def test_nor_are_those_in_a_table(name):
    table = pd.DataFrame({"tau_s": 1.0, "beta_s": 2.0, "impulse_m_s": 1e-12, name: TICKS})
    with pytest.raises(InputError, match=f"^{name} must be .* not durations"):
        Components.from_table(table)


def test_a_quantity_is_not_stripped_of_its_unit():
    units = pytest.importorskip("astropy.units")
    with pytest.raises(InputError, match="frequency must be plain real numbers"):
        spectrum([1, 2] * units.mHz, **GLITCH)
