"""The claims of Secs. V and VI: the population, and its projection to LISA."""

import numpy as np
from scipy.constants import speed_of_light
from scipy.integrate import quad
from scipy.stats import gamma, gaussian_kde, kendalltau

from lpfglitch.book import amplitudes
from lpfglitch.book.claims import equations
from lpfglitch.book.claims.verdict import (
    EQUATION,
    MOST,
    RANGE,
    TEST,
    Claim,
    about,
    bound,
    decade,
    printed,
)
from lpfglitch.book.studies import forecast
from lpfglitch.catalog import population
from lpfglitch.catalog.published import published_catalog
from lpfglitch.detection.threshold import PAPER_THRESHOLD
from lpfglitch.lisa import snr
from lpfglitch.lisa.instrument import PAPER_LISA
from lpfglitch.lisa.response import ARM_DELAY
from lpfglitch.model import shapelet
from lpfglitch.series import DAY


def long_peak() -> float:
    """The β at which the density of log β peaks, for ordinary events of a second or more [s]."""
    beta = published_catalog().query("population == 'ordinary' and beta_s >= 1").beta_s
    grid = shapelet.BETA_GRID[shapelet.BETA_GRID >= 1]
    return float(grid[gaussian_kde(np.log(beta))(np.log(grid)).argmax()])


def population_claims() -> list[Claim]:
    """What Sec. V A says of the events, against the authors' own catalog."""
    catalog = population.load_catalog()
    summary, rates = population.summary(catalog), population.rates(catalog)
    rate, run = rates.interval_rate["ordinary"], amplitudes.run_66()
    beta = catalog.events_of("ordinary").beta_s
    intervals, inliers = catalog.intervals_of("ordinary"), population.plausible(catalog.events)
    per_value = beta.value_counts().sort_index()
    grid, peak = shapelet.BETA_GRID, long_peak()
    between = grid[(grid > beta[beta < 1].median()) & (grid < peak)]
    density = gaussian_kde(np.log(beta), 0.1)(np.log(between))
    # The model of Sec. III B, at the same α and two damping times.
    heights = [shapelet.basis(np.arange(1000) / each).max() for each in (50, 100)]
    return [
        Claim(
            "I",
            "Glitches in ordinary runs are uncorrelated.",
            "We apply Kendall’s test to [each published interval and the "
            "next](#fig-population-sequence).",
            kendalltau(intervals[:-1], intervals[1:]).pvalue,
            TEST,
            "Each interval predicts the next: p = {}",
            digits=1,
        ),
        Claim(
            "V A",
            "A glitch’s height is proportional to α/β.",
            "We compare the peaks of two shapelets of the same α, with β = 50 s and 100 s. [The "
            "height does not depend on β](#correction-amplitude).",
            2 * heights[1] / heights[0],
            EQUATION,
            "In the model of Sec. III B, doubling β gives {} times the height that this predicts",
        ),
        Claim(
            "V A",
            "The amplitude is the impulse, in m/s.",
            "We apply Kendall’s test to β and [the ratio of predicted to published "
            "SNR](#fig-lisa-amplitudes), for the 11 events of run 66.",
            kendalltau(run.beta_s, run.ratio).pvalue,
            TEST,
            "Then predicted over published SNR would not depend on β. In run 66, p = {}",
            digits=1,
        ),
        Claim(
            "V A",
            "Cold runs hold 20% of the events.",
            "We divide [the cold events](#table-population-summary) by all 530.",
            summary.share["cold"],
            printed(0.2, 0.1),
            "{:.0%}",
        ),
        Claim(
            "V A",
            "The intervals are exponential.",
            "We apply [the Kolmogorov–Smirnov test](#population-independence) to the 340 "
            "intervals.",
            population.clustering(intervals).p_value,
            TEST,
            "They cluster: p = {}",
            digits=1,
        ),
        Claim(
            "V A",
            "The ordinary rate is about 5 × 10⁻⁵ per second.",
            "We take [one over the mean interval](#table-population-rates), as the paper does.",
            rate,
            about(5e-5),
            "{}, from the mean interval",
        ),
        Claim(
            "V A",
            "That is about 4 a day.",
            "We multiply [that rate](#table-population-rates) by 86,400 s.",
            rate * DAY,
            about(4),
        ),
        Claim(
            "V A",
            "The cold rate is about ten times that.",
            "We divide [the two counted rates](#table-population-rates). No cold times were "
            "published.",
            rates.rate["cold"] / rates.rate["ordinary"],
            shown="{} times, if all runs from 71 on were cold, which the paper does not say",
            digits=2,
        ),
        Claim(
            "V A",
            "Impulses are mostly 10⁻¹⁵ to 10⁻¹³ m/s.",
            "We take [the share of all amplitudes](#table-population-summary) in that range.",
            summary.in_paper_range["all"],
            MOST,
            "{:.0%} are",
        ),
        Claim(
            "V A",
            "In run 66, at β = 1 minute, SNR 5 takes 2 × 10⁻¹⁶ m/s.",
            "We divide 5 by the SNR of a unit impulse with β = 60 s in run 66’s noise. That is "
            "half the height of [Pathfinder’s curve for SNR 10](#fig-lisa-reach).",
            PAPER_THRESHOLD / float(amplitudes.pathfinder_snr(60.0, 1)),
            printed(2e-16, 1e-16),
            "{} m/s",
        ),
        Claim(
            "V A",
            "Most events last under a minute.",
            "We take [the share of all events](#table-population-summary) with β under 60 s.",
            summary.under_minute["all"],
            MOST,
            "{:.0%} have β under a minute",
        ),
        Claim(
            "V A",
            "Some last for hours.",
            "We take the longest [published β](#fig-population-histograms) that is a measurement.",
            inliers.beta_s[inliers.beta_limit == ""].max() / 3600,
            bound(low=1),
            "β reaches {} hours, without the limits and the failed fits",
            digits=2,
        ),
        Claim(
            "V A",
            "Damping times pile up at the sampling time.",
            "We divide the count of [ordinary events at 0.1 s](#fig-population-histograms) by "
            "that at the next most common β.",
            per_value.iloc[0] / per_value.iloc[1:].max(),
            bound(low=1),
            "It holds {} times as many ordinary events as any other grid value",
            digits=2,
        ),
        Claim(
            "V A",
            "Most events need only one shapelet.",
            "The catalog gives no numbers of components.",
        ),
        Claim(
            "V A",
            "Ordinary events form two families, which part at one second.",
            "We smooth [the ordinary events’ log β](#fig-population-joint) with a narrow Gaussian "
            "kernel, and find its lowest point between the two families.",
            between[density.argmin()],
            decade(1),
            "The density of log β dips at {} s",
            digits=2,
        ),
        Claim(
            "V A",
            "Ordinary events longer than a second peak around a minute.",
            "We smooth [the log β of those events](#fig-population-joint) with a Gaussian kernel "
            "of Scott’s width, and find the value of the grid where it peaks.",
            peak,
            about(60),
            "The density of log β peaks at {} s",
        ),
        Claim(
            "V A",
            "The shorter ones have slightly larger impulses.",
            "We divide the median amplitude of [ordinary events under a "
            "second](#fig-population-joint) by that of the rest.",
            summary.short_impulse_m_s["ordinary"] / summary.long_impulse_m_s["ordinary"],
            bound(low=1),
            "Their median is {} times the longer ones’",
            digits=2,
        ),
    ]


def lisa_claims() -> list[Claim]:
    """What Sec. VI says of the glitches in LISA, with the amplitudes read as its authors did."""
    events, snrs = published_catalog("lisaglitch1"), amplitudes.lisa_snrs()
    loudness, loud = snrs.lisaglitch1, (snrs > 10).mean()
    f = np.geomspace(*snr.BAND, 500)
    median = forecast.power_percentiles(events, f)[1]
    alpha, beta = 5e-12, 50.0
    step = alpha * quad(lambda t: shapelet.basis(t / beta), 0, np.inf)[0] / speed_of_light
    return [
        Claim(
            "VI A",
            "The step in fractional frequency is 2α/(cβ).",
            "We divide that formula by the glitch’s integral over c, by quadrature. [It lacks a "
            "factor β²](#correction-step).",
            equations.paper_step(alpha=alpha, beta=beta) / step,
            EQUATION,
            "That is {} of the integral, for the glitch of Fig. 9",
            digits=1,
        ),
        Claim(
            "VI B",
            "Light takes about 8 s along an arm.",
            "We divide 2.5 million km by c.",
            ARM_DELAY,
            about(8),
            "{} s",
        ),
        Claim(
            "VI C",
            "The longest glitch fits in 10⁵ s.",
            "A glitch delivers 90% of its impulse in 3.9 β. We count [the "
            "events](#fig-population-histograms) for which that exceeds 10⁵ s.",
            int((gamma.ppf(0.9, 2) * events.beta_s > snr.OBSERVATION).sum()),
            shown="{} published events would not, but they may be failed fits",
        ),
        Claim(
            "VI C",
            "The median glitch’s power lies below the noise.",
            "We divide [the median power](#fig-lisa-spectra) by the noise, and take the largest "
            "ratio in any channel. The calibration is the authors’, lisaglitch1.",
            (median / PAPER_LISA.psd(f)).max(),
            bound(high=1),
            "At most {:.0%} of it",
        ),
        Claim(
            "VI C",
            "SNRs range from 10⁻² to 10⁴.",
            "We take the share of [the 530 total SNRs](#fig-lisa-snr) in that range. The "
            "calibration is the authors’, lisaglitch1.",
            ((loudness >= 1e-2) & (loudness <= 1e4)).mean(),
            RANGE,
            "{:.0%} do",
        ),
        Claim(
            "VI C",
            "The largest is 10⁴.",
            "We take the largest of [the 530 total SNRs](#fig-lisa-snr), in the authors’ "
            "calibration. It is that of a failed fit.",
            loudness.max(),
            decade(1e4),
        ),
        Claim(
            "VI C",
            "50% of the events have an SNR above 10.",
            "We take the share of [the 530 total SNRs](#fig-lisa-snr) above 10, in [the authors’ "
            "calibration](#amplitude-convention), lisaglitch1.",
            (loudness > 10).mean(),
            printed(0.5, 0.1),
            f"{{:.0%}} in the authors’ calibration, and {loud['impulse']:.0%} in that of Sec. V",
        ),
    ]
