"""The claims of Secs. I to IV: the data, the method and the search."""

import math

import numpy as np
import pandas as pd
from scipy.integrate import quad

from lpfglitch.book import amplitudes
from lpfglitch.book.claims import equations
from lpfglitch.book.claims.verdict import EQUATION, RANGE, Claim, about, bound, printed
from lpfglitch.catalog.published import published_catalog
from lpfglitch.detection import threshold
from lpfglitch.detection.bank import build_bank
from lpfglitch.detection.noise import tabulate
from lpfglitch.detection.segment import SEGMENT_LENGTH
from lpfglitch.io.runs import noise_runs
from lpfglitch.model import shapelet
from lpfglitch.simulation import run66_psd


def data_claims() -> list[Claim]:
    """What the paper says of the mission's noise and runs."""
    runs = noise_runs()
    first, last = pd.Timestamp("2016-03-01", tz="UTC"), pd.Timestamp("2017-08-01", tz="UTC")
    return [
        Claim(
            "I",
            "The noise of Fig. 1 is 30 fm s⁻²/√Hz at millihertz frequencies.",
            "We take the root of [our model of run 66’s noise](#twin) at 1 mHz, in fm s⁻²/√Hz. It "
            "has a floor of 1.74, and rises as 1/f below 0.69 mHz.",
            1e15 * math.sqrt(run66_psd(1e-3)),
            printed(30, 10),
            "{} at 1 mHz, in our model of the published spectrum",
        ),
        Claim(
            "II A",
            "Noise runs last up to two weeks.",
            "We subtract each start from its stop in [Table I](#table-data-runs).",
            runs.days.max(),
            bound(high=14),
            "The longest lasts {} days",
        ),
        Claim(
            "II B",
            "Most glitches are one-sided.",
            "The catalog does not say which events had a second lobe.",
        ),
        Claim(
            "IV",
            "There are 56 runs.",
            "We count the rows of [Table I](#table-data-runs), and run 54 only once.",
            len(runs),
            printed(56),
            f"Table I has {{}} distinct rows, with {runs.run.nunique()} run numbers",
        ),
        Claim(
            "IV",
            "They lie between March 2016 and July 2017.",
            "We take the share of [Table I](#table-data-runs)’s rows within those months.",
            ((runs.start >= first) & (runs.stop < last)).mean(),
            RANGE,
            "{:.0%} do",
        ),
        Claim(
            "IV",
            "They last 1 to 10 days.",
            "We take the share of [Table I](#table-data-runs)’s rows of such a length.",
            runs.days.between(1, 10).mean(),
            RANGE,
            "{:.0%} do",
        ),
        Claim(
            "IV C",
            "Run 66 ends on 2 March 2017.",
            "We read its stop in [Table I](#table-data-runs).",
            runs.stop[runs.run == 66].item().day,
            printed(2),
            "{} March in Table I",
        ),
        Claim(
            "IV C",
            "Run 66 has the lowest noise.",
            "No other run’s spectrum is in the paper or the catalog.",
        ),
    ]


def method_claims(*, seed: int = 0) -> list[Claim]:
    """The equations and the threshold of Sec. III."""
    size, false_alarm = 64, 1e-4
    f_zero = threshold.paper_f_threshold(false_alarm)
    trials = threshold.count_trials(build_bank(tabulate(run66_psd, 4.5)))
    norms = [
        quad(lambda x, n=n: shapelet.basis(x, order=n) ** 2, 0, np.inf)[0] for n in range(1, 6)
    ]
    overlap, norm = equations.noise_products(seed=seed)
    fs, beta = 10.0, 20.0
    template = shapelet.basis(np.arange(10_000) / (fs * beta))
    area = quad(shapelet.basis, 0, np.inf)[0]
    return [
        Claim(
            "III A",
            "The noise covariance is F†ΛF.",
            "We build that matrix for white noise of unit variance, and read its diagonal. [It "
            "lacks a factor 1/N²](#correction-covariance).",
            equations.paper_covariance(np.ones(size), fs=1)[0, 0],
            EQUATION,
            f"That is {{}} times the variance, for {size} samples",
        ),
        Claim(
            "III B",
            "The shapelets have unit norm.",
            "We integrate the square of [each shapelet](#fig-method-shapelets) by quadrature.",
            max(norms, key=lambda norm: abs(norm - 1)),
            EQUATION,
            "{} for the worst of orders 1 to 5",
        ),
        Claim(
            "III C",
            "The quoted Fourier transform is that of the shapelet.",
            "At zero frequency a transform is the function’s area, so we divide the one by the "
            "other. [The formula is of another convention](#correction-transform).",
            abs(equations.paper_transform(0)) / area,
            EQUATION,
            "In the paper’s own convention it is {} of it, at zero frequency",
        ),
        Claim(
            "III C",
            "The template’s DFT is β times the shapelet’s transform at βf.",
            "We sample a shapelet of β = 20 s, and divide that formula by the paper’s own DFT at "
            "zero frequency. [It lacks a factor √(fs/N)](#correction-transform).",
            beta * area / abs(equations.paper_dft(template, fs=fs)[0]),
            EQUATION,
            f"That is {{}} times the DFT, for {template.size:,} samples at {fs:.0f} Hz",
        ),
        Claim(
            "III D",
            "⟨h|y⟩ has the variance 1/⟨h|h⟩.",
            "We filter 4,000 draws of white noise, and multiply the variance by ⟨h|h⟩. [The "
            "variance is ⟨h|h⟩ itself](#correction-freedom).",
            overlap.real.var() * norm,
            EQUATION,
            f"Simulated noise gives {{}} times that, where ⟨h|h⟩ = {norm:.0f}",
        ),
        Claim(
            "III D",
            "2F is χ² with 2 degrees of freedom.",
            "The mean of a χ² is its number of degrees of freedom. We average 2F over 4,000 draws "
            "of white noise. [A real amplitude has one](#correction-freedom).",
            np.mean(np.abs(overlap) ** 2) / norm,
            printed(2),
            "Its mean in simulated noise is {}",
            digits=2,
        ),
        Claim(
            "III D",
            "A segment is sampled every 10 s.",
            "The grid of β starts at the sampling time, so we take the least published β. [The "
            "count of trials](#correction-threshold) depends on it.",
            published_catalog().beta_s.min(),
            printed(10),
            "Every {} s, by Sec. IV B and the shortest published β",
            digits=1,
        ),
        Claim(
            "III D",
            "For many trials q, F₀ ≈ log(q/α).",
            "We divide that form by the exact solution for the paper’s [q and "
            "α](#correction-threshold).",
            math.log(threshold.PAPER_TRIALS / false_alarm) / f_zero,
            EQUATION,
            "{} times the exact form",
        ),
        Claim(
            "III D",
            "For 0.01% false alarms, √F₀ is nearly 5.",
            "We solve for F₀ with the paper’s [count of trials](#correction-threshold), and take "
            "its root.",
            math.sqrt(f_zero),
            about(5),
        ),
        Claim(
            "III D",
            "The SNR at that threshold is nearly 5.",
            "The paper defines F as half the squared SNR, so [the SNR is "
            "√(2F₀)](#correction-threshold).",
            math.sqrt(2 * f_zero),
            about(5),
            "{}, by the paper’s own definition of the SNR",
        ),
        Claim(
            "III D",
            "Noise passes SNR 5 in 0.01% of segments.",
            "We count the expected peaks of [the correlated SNR](#fig-method-threshold) above 5, "
            "in 2.5 days of run 66’s noise, and give the chance of any in percent.",
            100 * float(trials.false_alarm(threshold.PAPER_THRESHOLD)),
            printed(0.01, 0.01),
            f"In {{}}%, by our formula. For 0.01% it gives SNR {trials.threshold(false_alarm):.1f}",
            digits=1,
        ),
    ]


def search_claims() -> list[Claim]:
    """The search's settings and its results on run 66."""
    events = published_catalog()
    off_grid = np.abs(events.beta_s.to_numpy()[:, None] / shapelet.BETA_GRID - 1).min(axis=1)
    longest = amplitudes.run_66().nlargest(1, "beta_s").iloc[0]
    inside, beyond = events.beta_s[events.beta_limit == ""], (events.beta_limit == "upper").sum()
    return [
        Claim(
            "IV A",
            "Cropping 7.5 hours from each end makes segments overlap by 25%.",
            "We divide 15 hours by a segment’s 2.5 days.",
            2 * 7.5 * 3600 / SEGMENT_LENGTH,
            printed(0.25, 0.01),
            "{:.0%}",
        ),
        Claim(
            "IV B",
            "β takes 80 logarithmic steps from 0.1 to 50,000 s.",
            "We take the share of [the published β](#fig-population-histograms) within 0.1% of "
            "that grid.",
            (off_grid < 1e-3).mean(),
            RANGE,
            "{:.0%} of the published values lie on that grid",
        ),
        Claim(
            "IV B",
            "50,000 s is about twice the longest glitch’s duration.",
            "We divide 50,000 s by the longest [published β](#fig-population-histograms) inside "
            "the grid. Only the data can say what the events on its edge are.",
            shapelet.BETA_GRID[-1] / inside.max(),
            shown=f"{{}} times the longest β inside the grid, but {beyond} events lie on its edge",
            digits=2,
        ),
        Claim(
            "IV B",
            "A two-sided event usually takes two shapelets.",
            "The catalog gives no numbers of components.",
        ),
        Claim(
            "IV B",
            "Events have an SNR above 5.",
            "We take the least SNR in the catalog.",
            events.snr.min(),
            bound(low=threshold.PAPER_THRESHOLD),
            "The least published is {}",
        ),
        Claim(
            "IV C",
            "The detections in run 66 match the legacy catalog’s.",
            "The catalog has no onsets to match.",
        ),
        Claim(
            "IV C",
            "Grid fits leave power below 0.2 mHz, which refinement removes.",
            "That takes run 66’s own residuals.",
        ),
        Claim(
            "IV D",
            "One glitch has β = 1,096 s and an amplitude of 5.6 × 10⁻¹³.",
            "We look up the longest event of [those that we assign to run 66](#twin).",
            longest.impulse_m_s,
            printed(5.6e-13, 0.1e-13),
            f"The catalog has one of {longest.beta_s:,.0f} s and {{}}",
        ),
        Claim(
            "IV D",
            "That amplitude is an acceleration, in m/s².",
            "We take Δv = 2αβ, and divide [the SNR that this predicts](#amplitude-convention) in "
            "run 66’s noise by the published one.",
            2 * longest.beta_s * longest.ratio,
            about(1),
            "Its SNR would then be {} times the published one",
        ),
        Claim("IV D", "It starts 3.6 × 10⁵ s into run 66.", "The catalog has no onsets."),
        Claim("IV D", "Its posterior is close to Gaussian.", "That takes run 66’s own data."),
    ]
