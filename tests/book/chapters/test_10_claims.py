import math
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from scipy.constants import speed_of_light
from scipy.integrate import quad
from scipy.linalg import circulant

from lpfglitch import book, project, published_catalog
from lpfglitch.book.chapters import Chapter
from lpfglitch.book.records import DOWNLOADS_VARIABLE
from lpfglitch.catalog.published import DATA
from lpfglitch.model import shapelet

SIZE, FS = 32, 10.0


@pytest.fixture
def code(chapter):
    return chapter("10")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """What a run of the chapter defines, and as `page` its Markdown with the computed prose."""
    notebook = Chapter.read(Path(__file__).parents[3] / "notebooks" / "10_claims.md").notebook
    names, page = {}, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(DOWNLOADS_VARIABLE, str(tmp_path_factory.mktemp("downloads")))
        patch.setattr(book, "say", page.append)
        for cell in notebook.cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
            else:
                page.append(cell.source)
    return SimpleNamespace(**names, page="\n\n".join(page))


@pytest.fixture
def values(run):
    return run.everything.set_index("paper").value


def coloured_noise():
    """The covariance and the two-sided PSD of white noise through a circular two-tap filter."""
    taps = np.r_[1.0, 0.6, np.zeros(SIZE - 2)]
    return circulant(taps) @ circulant(taps).T, np.abs(np.fft.fft(taps)) ** 2 / FS


@pytest.mark.parametrize("order", [1, 2, 3])
def test_papers_transform_is_right_with_k_as_minus_the_angular_frequency(code, order):
    f = 0.13
    real, imaginary = (
        quad(lambda x: shapelet.basis(x, order=order), 0, 200, weight=w, wvar=2 * np.pi * f)[0]
        for w in ("cos", "sin")
    )
    translated = np.sqrt(2 * np.pi) * code.paper_transform(-2 * np.pi * f, order=order)
    assert translated == pytest.approx(real - 1j * imaginary, rel=1e-7)
    assert code.paper_transform(f, order=order) != pytest.approx(translated, rel=0.5)


def test_papers_covariance_is_too_large_by_the_square_of_the_length(code):
    covariance, psd = coloured_noise()
    ours = code.paper_covariance(psd, fs=FS) / SIZE**2
    np.testing.assert_allclose(ours, covariance, atol=1e-12)


def test_papers_product_is_real_and_is_the_likelihoods_for_a_two_sided_psd(code):
    covariance, psd = coloured_noise()
    h, y = np.random.default_rng(0).standard_normal((2, SIZE))
    expected = h @ np.linalg.solve(covariance, y)
    assert code.paper_product(h, y, psd, fs=FS) == pytest.approx(expected + 0j, rel=1e-10)


def test_twice_the_f_statistic_has_one_degree_of_freedom(run):
    draws = np.abs(run.overlap) ** 2 / run.norm  # 2F, as Sec. III D defines it
    assert stats.kstest(draws, stats.chi2(1).cdf).pvalue > 0.01
    assert stats.kstest(draws, stats.chi2(2).cdf).pvalue < 1e-100


@pytest.mark.parametrize("beta", [0.1, 50.0])
def test_papers_step_lacks_a_factor_of_beta_squared(code, beta):
    velocity, _ = quad(lambda t: 2 * t / beta * np.exp(-t / beta), 0, 100 * beta)
    ours = code.paper_step(alpha=1, beta=beta) * beta**2
    assert ours == pytest.approx(velocity / speed_of_light, rel=1e-8, abs=0)


def test_the_printed_step_gives_both_of_the_papers_figures_for_lisa(run):
    events = published_catalog()
    step = run.paper_step(alpha=events.impulse_m_s, beta=events.beta_s)
    snr = project(events.assign(impulse_m_s=step * speed_of_light)).snr_lisa
    loud, largest = (run.as_printed > 10).mean(), run.as_printed.max()
    assert (loud, largest) == pytest.approx(((snr > 10).mean(), snr.max()))
    assert (round(loud, 1), round(np.log10(largest))) == (0.5, 4)


@pytest.mark.parametrize(
    ("rule", "inside", "outside"),
    [
        (lambda code: code.printed(56), [56], [55, 57]),
        (lambda code: code.printed(2e-16, 1e-16), [1.6e-16, 2.4e-16], [0, 2.6e-16]),
        (lambda code: code.about(5), [4.1, 5.9], [3.9, 6.1]),
        (lambda code: code.decade(1e4), [4e3, 3e4], [3e3, 4e4]),
        (lambda code: code.bound(high=14), [-1, 14], [14.1]),
        (lambda code: code.MOST, [0.51], [0.49]),
    ],
)
def test_verdict_follows_the_number(code, rule, inside, outside):
    assert {code.Finding(x, rule(code)).verdict for x in inside} == {"agrees"}
    assert {code.Finding(x, rule(code)).verdict for x in outside} == {"differs"}


def test_a_value_without_a_tolerance_decides_nothing(code):
    assert code.Finding(2.0).verdict == "needs the archive data"


def test_a_failed_computation_is_no_verdict(code):
    with pytest.raises(ValueError, match="no value was computed"):
        code.check(math.nan, code.about(1))


def test_values_match_counts_and_closed_forms(values):
    table = {line for line in (DATA / "table1.csv").read_text().split("\n") if line[:1].isdigit()}
    catalog = (DATA / "catalog.csv").read_text()
    f_zero = math.log(80 * 21_600 / 1e-4)
    for words, expected in {
        "There are 56 runs": len(table),
        "covariance": 64**2,
        "height is proportional": 2,
        "Fourier transform": 1 / math.sqrt(2 * math.pi),
        "SNR at that threshold": math.sqrt(2 * f_zero),
        "Cold runs hold": catalog.count("\ncold,") / (catalog.count("\n") - 1),
        "step in fractional frequency": 1 / 50**2,
    }.items():
        assert values.filter(like=words).item() == pytest.approx(expected, rel=1e-5, abs=0)
    assert values.filter(like="template’s DFT").item() == pytest.approx(1000**0.5, rel=1e-4)
    # The template is ψ(n/10), whose squares sum to 10.
    assert values.filter(like="has the variance").item() == pytest.approx(10**2, rel=0.1)


def test_the_authors_calibration_gives_the_half_that_the_paper_reports(values):
    assert values.filter(like="SNR above 10").item() == pytest.approx(0.5, abs=0.02)


def test_each_claim_links_to_a_working_of_its_own_that_shows_its_value(run):
    _, *parts = re.split(r"(?m)^\((claim-.*)\)=$", run.page)
    workings = dict(
        zip(parts[::2], (x.replace("\n", " ").strip() for x in parts[1::2]), strict=True)
    )
    assert len(workings) == len(parts) // 2 == len(run.everything)
    for row in run.everything.itertuples():
        working = workings[row.working.partition("#")[2]]
        assert working.startswith(f"**{row.paper}** (Sec. {row.section})")
        assert math.isnan(row.value) or f"*This build:* {row.this_build}." in working
        assert re.findall(r"\*Verdict:\* \**([a-z ]+)", working) == [row.verdict]


def test_the_download_holds_no_markdown(run):
    assert run.everything.working.str.fullmatch(r"10_claims\.html#[a-z0-9-]+").all()
    assert not re.search(r"[][$\\`*#{}]", run.everything.drop(columns="working").to_csv())


def test_a_value_that_rests_on_a_failed_fit_says_so(run):
    shown = run.everything.set_index("paper").this_build
    for words in ("twice the longest", "The largest is"):
        assert "a failed fit" in shown.filter(like=words).item()
    failed = published_catalog().query("failed_fit and 3.89 * beta_s > 1e5")
    assert shown.filter(like="fits in 10").item().endswith(f"among them: {len(failed)}")
