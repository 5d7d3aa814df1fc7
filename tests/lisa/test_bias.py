"""The linear bias, against closed forms, plain sums and a full fit."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import lpfglitch
from lpfglitch import InputError
from lpfglitch.lisa.bands import fourier_sum
from lpfglitch.lisa.bias import LinearFit, bias
from lpfglitch.lisa.derivatives import derivative
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.lisa.response import TO_AET
from lpfglitch.model.components import Components

LISA = Lisa(arms=(8.29, 8.37, 8.22))
EVEN = np.arange(20, 2500) / 1e5
MERGER = 1.1526945e7
CHIRP = {"amplitude": 1e-21, "time": MERGER, "phase": 0.0, "sweep": 4e6, "bend": 0.0}

pytestmark = pytest.mark.filterwarnings("error")


def chirp(f, amplitude, time, phase, sweep, bend):
    """A burst that sweeps through a few mHz in hours, as TDI would see it on two arms."""
    turns = f * time + sweep * (f - 4e-3) ** 2 / 2 + bend * 1e17 * f**3
    strain = amplitude * np.exp(-2 * np.log(f / 4e-3) ** 2 + 1j * (phase - 2 * np.pi * turns))
    arms = LISA.sources["tm_12"].transfer(f) + 0.5j * LISA.sources["tm_31"].transfer(f)
    return 1e11 * arms * strain


def chirp_slopes(f):
    factors = [1e21, -2j * np.pi * f, 1j, -1j * np.pi * (f - 4e-3) ** 2, -2e17j * np.pi * f**3]
    return np.array([chirp(f, **CHIRP) * factor for factor in factors])


def table(tau, beta=20.0, impulse=1e-12, source="tm_12"):
    columns = {"tau_s": np.atleast_1d(tau), "beta_s": beta, "impulse_m_s": impulse}
    return pd.DataFrame(columns | {"source": source})


def crowd(count, before, after):
    rng = np.random.default_rng(count)
    return table(
        MERGER + rng.uniform(-before, after, count),
        10 ** rng.uniform(-2, 5, count),
        rng.normal(0, 1e-12, count),
        rng.choice(["tm_12", "tm_32", "readout_13"], count),
    )


def spectra(f, glitches, instrument=LISA):
    total = 0
    for source, rows in glitches.groupby("source"):
        s = 2j * np.pi * f
        shapes = sum(a * np.exp(-s * t) / (1 + s * b) ** 2 for t, b, a, _ in rows.to_numpy())
        total = total + instrument.sources[source].transfer(f) * shapes
    return total


def textbook(glitches, f=EVEN):
    """σ and the shift, from exact derivatives and the normal equations."""
    scale = np.array([1e-21, 1, 1, 1e3, 1e-12])
    slopes = chirp_slopes(f) * scale[:, None, None]
    weighted = np.einsum("paf,fab->pbf", slopes.conj(), np.linalg.inv(LISA.covariance(f)))
    weighted *= 4 * (f[1] - f[0])
    inverse = np.linalg.inv(np.einsum("pbf,qbf->pq", weighted, slopes).real)
    overlaps = np.einsum("pbf,bf->p", weighted, spectra(f, glitches)).real
    return scale * np.sqrt(np.diag(inverse)), scale * (inverse @ overlaps)


def agree(result, expected, tolerance):
    sigma, shift = expected
    assert result.sigma.to_numpy() == pytest.approx(sigma, rel=tolerance, abs=0)
    assert np.abs(shift / sigma).max() > 0.1
    assert np.abs((result["shift"] - shift) / sigma).max() < tolerance * np.abs(shift / sigma).max()


@pytest.mark.parametrize("count", [5, 900])
def test_shifts_match_the_normal_equations_whatever_the_parameters_scales(count):
    glitches = crowd(count, 2e4, 2e4)
    result = bias(chirp, CHIRP, glitches, frequency=EVEN, instrument=LISA)
    assert list(result.columns) == ["parameter", "sigma", "shift"]
    assert list(result.parameter) == list(CHIRP)
    # The faint end of the chirp outlasts 1/Δf, so the plain sum needs a finer grid.
    agree(result, textbook(glitches, np.arange(40, 5000) / 2e5), 1e-4)


def test_a_glitch_shaped_like_the_signal_is_absorbed_whole():
    def signal(f, amplitude, tau):
        return lpfglitch.spectrum(
            f, tau=tau, beta=20, amplitude=amplitude, source="tm_23", instrument=LISA
        )

    glitch = table(500.0, impulse=3e-13, source="tm_23")
    result = bias(signal, {"amplitude": 1e-11, "tau": 500}, glitch, frequency=EVEN, instrument=LISA)
    assert result["shift"][0] == pytest.approx(3e-13, rel=1e-8, abs=0)
    assert abs(result["shift"][1]) < 1e-8


def test_white_noise_gives_the_closed_forms_of_the_time_domain():
    # ∫ g² dt = 1/(4β) for a unit impulse, and two such glitches overlap by (1 + x) exp(−x).
    def signal(f, amplitude):
        return lpfglitch.spectrum(f, tau=100, beta=30, amplitude=amplitude)

    glitch = {"tau_s": 160, "beta_s": 30, "impulse_m_s": 2e-13}
    f = np.fft.rfftfreq(2**17, 2.0)
    result = bias(signal, {"amplitude": 0}, glitch, frequency=f, instrument=None, noise=1e-30)
    assert result.sigma[0] == pytest.approx(np.sqrt(2 * 30 * 1e-30), rel=1e-3, abs=0)
    assert result["shift"][0] == pytest.approx(2e-13 * 3 * np.exp(-2), rel=1e-3, abs=0)


def test_a_real_signal_needs_no_complex_type_and_dg_needs_a_noise():
    def signal(f, amplitude):  # A Gaussian at time 0, whose transform is real
        return amplitude * np.exp(-((np.pi * 50 * f) ** 2))

    glitch = {"tau_s": 0, "beta_s": 1e-3, "impulse_m_s": 2e-13}
    given = partial(bias, signal, {"amplitude": 1}, glitch, frequency=np.arange(4000) / 1e5)
    # A kick has a flat transform, and ∫ exp(−x²) dx / ∫ exp(−2x²) dx = √2.
    shift = given(instrument=None, noise=1e-30)["shift"][0]
    assert shift == pytest.approx(2e-13 * np.sqrt(2), rel=1e-3, abs=0)
    with pytest.raises(InputError, match="no noise model"):
        given(instrument=None)


def test_onsets_are_taken_from_time_s_where_a_table_has_it(tmp_path):
    glitches = table([MERGER - 300, MERGER + 2000])
    expected, run = textbook(glitches), partial(bias, chirp, CHIRP, frequency=EVEN, instrument=LISA)
    both = glitches.assign(time_s=glitches.tau_s, tau_s=glitches.tau_s - 8899200)
    both.drop(columns="tau_s").to_csv(tmp_path / "glitches.csv", sep=";", decimal=",", index=False)
    agree(run(both), expected, 1e-4)
    agree(run(tmp_path / "glitches.csv"), expected, 1e-4)
    with pytest.warns(UserWarning, match="time_s is empty"):
        agree(run(glitches.assign(time_s=np.nan)), expected, 1e-4)


def test_a_full_fit_lands_on_the_linear_shift():
    truth = CHIRP | {"amplitude": 3e-20}
    glitches = table([MERGER - 300, MERGER + 2000], impulse=3e-12)
    result = bias(chirp, truth, glitches, frequency=EVEN, instrument=LISA)
    data, whitening = chirp(EVEN, **truth) + spectra(EVEN, glitches), LISA.whitening(EVEN)

    def residual(x):
        model = chirp(EVEN, *(np.array(list(truth.values())) + x * result.sigma))
        return np.einsum("fab,bf->af", whitening, data - model).ravel().view(float)

    fit = least_squares(lambda x: residual(x - 100), np.full(5, 100.0), diff_step=1e-4).x - 100
    assert np.abs(fit).max() > 1
    assert fit == pytest.approx(
        (result["shift"] / result.sigma).to_numpy(), abs=0.03 * np.abs(fit).max()
    )


@pytest.mark.parametrize(
    "frequency",
    [
        np.geomspace(2e-4, 0.025, 400),
        np.geomspace(2e-4, 0.025, 5000)[::-1],
        np.random.default_rng(0).uniform(2e-4, 0.025, 3000),
        np.r_[np.arange(2e-4, 3e-3, 1e-5), np.arange(3e-3, 0.025, 4e-5)],
        np.arange(0, 0.025, 1e-4),
    ],
    ids=["coarse", "falling", "random", "two steps", "too coarse"],
)
def test_any_grid_gives_the_integral(frequency):
    glitches = crowd(150, 3e4, 3e4)
    result = bias(chirp, CHIRP, glitches, frequency=frequency, instrument=LISA)
    agree(result, textbook(glitches, np.arange(40, 5000) / 2e5), 0.02)


@pytest.mark.parametrize("frequency", [EVEN, np.geomspace(2e-4, 0.025, 2000)])
def test_distant_glitches_do_not_wrap_round_onto_the_signal(frequency):
    near = table(MERGER + 50)
    far = table(MERGER + 50 + 1e5 * np.r_[-100:0, 1:100])
    result = bias(chirp, CHIRP, pd.concat([near, far]), frequency=frequency, instrument=LISA)
    agree(result, textbook(near), 1e-3)


@pytest.mark.parametrize("size", [0, 1e-3])
def test_a_faint_echo_meets_its_own_glitches(size):
    def signal(f, echo):
        return chirp(f, **CHIRP) + echo * chirp(f, **CHIRP | {"time": MERGER + 9e4})

    run = partial(bias, frequency=EVEN, instrument=LISA)
    alone = run(lambda f, a: a * chirp(f, **CHIRP), {"a": 0}, table(MERGER + np.array([50, 1e5])))
    echoed = run(signal, {"echo": size}, table(MERGER + 9e4 + 50))
    agree(echoed, (alone.sigma, alone["shift"]), 1e-3)


def test_each_glitch_has_its_own_shift():
    glitches = crowd(3000, 2e4, 2e4)
    fit = LinearFit(chirp, CHIRP, frequency=EVEN, instrument=LISA, onsets=glitches.tau_s)
    shifts = fit.shifts(Components.from_table(glitches, LISA))
    for row in np.argsort(-np.abs(shifts[:, 1]))[[0, 5, 50]]:
        agree(
            pd.DataFrame({"sigma": fit.sigma, "shift": shifts[row]}),
            textbook(glitches[row : row + 1]),
            1e-4,
        )


def test_the_answer_is_the_same_in_any_channels_and_with_the_noise_in_any_form():
    glitches, other = crowd(5, 2e4, 2e4), Lisa(arms=LISA.arms, channels="AET")
    for noise in (None, other.covariance, other.covariance(EVEN)):
        result = bias(
            lambda f, **p: dict(zip("AET", TO_AET @ chirp(f, **p), strict=True)),
            *(CHIRP, glitches),
            frequency=EVEN,
            instrument=other,
            noise=noise,
        )
        agree(result, textbook(glitches), 1e-4)


def test_an_infinite_psd_or_a_missing_stretch_leaves_those_frequencies_out():
    run = partial(bias, chirp, CHIRP, table(MERGER), instrument=LISA)
    kept = (EVEN < 4e-3) | (EVEN > 5e-3)
    masked = run(frequency=EVEN, noise=np.where(kept, LISA.psd(EVEN), np.inf))
    agree(run(frequency=EVEN[kept], noise=LISA.psd), (masked.sigma, masked["shift"]), 1e-3)
    assert masked.sigma[0] > 1.05 * run(frequency=EVEN, noise=LISA.psd).sigma[0]


@pytest.mark.parametrize("channels", ["XYZ", "AET"])
def test_frequencies_on_the_nulls_and_at_zero_do_no_harm(channels):
    lisa = Lisa(channels=channels)

    def signal(f, amplitude):  # With rounding of its own, as another library's response has.
        exact = lpfglitch.spectrum(
            f, tau=0, beta=1, amplitude=amplitude, source="tm_12", instrument=lisa
        )
        return exact + 1e-13 * np.abs(exact).max()

    run = partial(bias, signal, {"amplitude": 1e-12}, table(30.0, 1.0), instrument=lisa)
    on = np.arange(4001) * lisa.first_null / 1000
    off = run(frequency=on[1:] + on[1] / 3)
    agree(run(frequency=on), (off.sigma, off["shift"]), 1e-3)


def test_nearly_degenerate_parameters_keep_their_digits():
    # The Fisher matrix has a condition number of 1e14. The glitch is the signal with a = −b = 1e7.
    def shape(f, tau):
        return lpfglitch.spectrum(
            f, tau=tau, beta=20, amplitude=1e-12, source="tm_12", instrument=LISA
        )

    def signal(f, a, b):
        return a * shape(f, 0) + b * (shape(f, 0) - 1e-7 * shape(f, 900))

    result = bias(signal, {"a": 1, "b": 1}, table(900.0), frequency=EVEN, instrument=LISA)
    assert result["shift"].to_numpy() == pytest.approx([1e7, -1e7], rel=1e-3)


def test_parameters_that_the_data_cannot_determine_are_named_and_spare_the_rest():
    def signal(f, twin, idle, phase, **rest):
        return chirp(f, phase=phase + 2 * twin, **rest)

    with pytest.warns(UserWarning, match="can't determine phase, twin, idle"):
        result = bias(
            signal, CHIRP | {"twin": 0, "idle": 3}, table(MERGER), frequency=EVEN, instrument=LISA
        )
    assert list(np.isinf(result.sigma)) == list(result["shift"].isna()) == [0, 0, 1, 0, 0, 1, 1]
    rest = [0, 1, 3, 4]
    agree(result.iloc[rest], np.array(textbook(table(MERGER)))[:, rest], 1e-4)


def test_a_transform_of_the_other_sign_is_noticed():
    with pytest.warns(UserWarning, match="complex conjugate"):
        bias(
            lambda f, **p: chirp(f, **p).conj(),
            CHIRP,
            table(MERGER),
            frequency=EVEN,
            instrument=LISA,
        )


def test_a_signal_that_is_known_only_on_its_grid_is_summed_there():
    glitches, shape = table(MERGER + 50), chirp(EVEN, **CHIRP)
    run = partial(bias, parameters={"a": 1}, glitches=glitches, frequency=EVEN, instrument=LISA)
    exact = run(lambda f, a: a * chirp(f, **CHIRP))
    agree(run(lambda f, a: a * shape), (exact.sigma, exact["shift"]), 1e-4)


X = np.linspace(1, 2, 200)


@pytest.mark.parametrize(
    ("curve", "value", "slope", "tolerance"),
    [
        (lambda p: np.cos(X + 1e17 * p * X), 0.0, -1e17 * X * np.sin(X), 1e-7),
        (lambda p: np.cos(X + 1e-12 * p), 0.0, -1e-12 * np.sin(X), 1e-7),
        (lambda p: np.cos(X + p), 1e-17, -np.sin(X), 1e-7),
        (lambda p: np.sin(X * (p - 1.4e9)), 1.4e9, X, 1e-7),
        (lambda p: X + 1e-6 * np.sin(X + p), 0.0, 1e-6 * np.cos(X), 1e-4),
        (lambda p: X * p, 0.0, X, 1e-12),
        (lambda p: np.sin(1e12 * X * p), 0.0, 1e12 * X, 1e-7),
        (lambda p: np.exp(X * p) if p >= 0 else None, 0.0, X, 1e-7),
        (lambda p: X**p if p <= 1 else None, 1.0, X * np.log(X), 1e-7),
        (lambda p: np.cos(X * p).astype("f4").astype(float), 1.0, -X * np.sin(X), 1e-4),
        (lambda p: X * p * (p * X < 1.5), 1.0, X * (X < 1.5), 1e-7),
        (lambda p: X * np.cos(p), 0.0, 0 * X, 0),
    ],
    ids=[
        "tiny",
        "huge",
        "near-zero",
        "gps",
        "faint",
        "nothing",
        "odd",
        "floor",
        "ceiling",
        "float32",
        "cut-off",
        "turning",
    ],
)
def test_derivatives_find_their_own_steps(curve, value, slope, tolerance):
    found, _ = derivative(curve, value, curve(value))
    assert np.linalg.norm(found - slope) <= tolerance * np.linalg.norm(slope)


def test_the_non_uniform_fft_matches_the_plain_sum():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(1e-3, 3e-3, 300), rng.uniform(1e7, 1.1e7, 200)
    terms = rng.normal(size=(300, 2)) + 1j
    plain = np.exp(-2j * np.pi * np.outer(y, x)) @ terms
    assert np.abs(fourier_sum(x, terms, y) - plain).max() < 1e-5 * np.abs(plain).max()


def test_tables_as_they_come(tmp_path):
    run = partial(bias, chirp, CHIRP, frequency=EVEN, instrument=LISA)
    glitches = table([MERGER, MERGER + 99]).set_axis([7, 7])
    glitches.to_csv(tmp_path / "glitches.csv", sep=";", decimal=",", index=False)
    agree(run(tmp_path / "glitches.csv"), textbook(glitches), 1e-4)
    agree(run(glitches.to_dict("records")), textbook(glitches), 1e-4)
    assert not run(glitches[:0])["shift"].any()
    events = glitches.assign(quality=["good", "disturbance"], beta_s=[20, np.nan])
    with pytest.warns(UserWarning, match="disturbance"):
        agree(run(events), textbook(glitches[:1]), 1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"glitches": table(0.0).drop(columns="source")}, "need a column `source`"),
        ({"glitches": table(0.0, source="tm_11")}, "no source 'tm_11'"),
        ({"glitches": table(0.0, beta=-1)}, "glitch 1 has beta_s = -1"),
        ({"glitches": table(np.nan)}, "tau_s = nan"),
        ({"frequency": np.fft.fftfreq(8)}, "none negative"),
        ({"parameters": CHIRP | {"model": "D"}}, "functools.partial"),
        ({"parameters": {"amplitude": 1}}, "missing a required argument: 'time'"),
        ({"signal": lambda f, **p: chirp(f, **p)[:2]}, "channels X, Y, Z"),
        ({"signal": lambda f, **p: chirp(f, **p) / (f > 1e-3)}, "not finite at 0.0002 Hz"),
        (
            {"signal": lambda f, **p: chirp(f, **p) * (1 + (p["phase"] > 0))},
            "smooth function of phase",
        ),
        ({"noise": -1.0}, "negative"),
        ({"noise": np.ones(7)}, r"shape \(7,\)"),
        ({"noise": np.tile(2 - np.eye(3), (len(EVEN), 1, 1))}, "more than fully correlated"),
        ({"instrument": "lisa"}, r"lpfglitch.Lisa\(\)"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    good = {"signal": chirp, "parameters": CHIRP, "glitches": table(MERGER)}
    with pytest.raises(InputError, match=message):
        bias(**good | {"frequency": EVEN, "instrument": LISA} | change)
