import numpy as np
import pandas as pd
import pytest

from lpfglitch import InputError, fit_generator, generate, published_catalog
from lpfglitch.catalog.published import plausible
from lpfglitch.generator.cells import Sample
from lpfglitch.generator.model import load_generator
from lpfglitch.generator.training import main


@pytest.fixture
def own():
    """Unlike Pathfinder: hourly, slow and large, and negative where β is over 300 s."""
    rng = np.random.default_rng(0)
    beta = 300 * np.exp(rng.normal(0, 1, 200))
    impulse = np.where(beta > 300, -1e-9, 1e-9) * np.exp(rng.normal(0, 0.3, 200))
    tau = rng.exponential(3600, 200).cumsum()
    return pd.DataFrame({"tau_s": tau, "beta_s": beta, "impulse_m_s": impulse})


def test_retraining_gives_the_stored_generator(tmp_path, capsys):
    main(["--out", str(tmp_path / "again.json")])
    again, stored = load_generator(tmp_path / "again.json"), load_generator()
    assert str(stored) in capsys.readouterr().out
    for name, events in published_catalog().groupby("population"):
        sample = Sample.of(*plausible(events)[["beta_s", "impulse_m_s"]].T.to_numpy())
        new, old = again.populations[name], stored.populations[name]
        # Processors round differently, and training magnifies it.
        change = new.flow.log_likelihood(sample) - old.flow.log_likelihood(sample)
        assert abs(change.mean()) < 0.1
        assert new.positive == pytest.approx(old.positive)
        assert new.arrivals.means == pytest.approx(old.arrivals.means, rel=1e-3)


def test_only_the_seven_failed_fits_are_left_out():
    ordinary = published_catalog().query("population == 'ordinary'")
    left_out = ordinary.drop(plausible(ordinary).index).impulse_m_s.abs()
    assert ((left_out < 1e-17).sum(), (left_out > 1e-10).sum(), len(left_out)) == (5, 2, 7)


def test_a_spreadsheets_catalog_gives_glitches_like_its_own(own, tmp_path):
    saved = own.sample(frac=1, random_state=0)
    saved.columns = ["Tau_s (s)", "Beta [s]", "Impulse [m/s]"]
    saved.to_csv(tmp_path / "own.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    fit_generator(tmp_path / "own.csv", out=tmp_path / "own.json")
    drawn = generate(days=1000, model=tmp_path / "own.json", arrivals="clustered")
    assert np.diff(drawn.tau_s).mean() == pytest.approx(np.diff(own.tau_s).mean(), rel=0.03)
    assert drawn.beta_s.median() == pytest.approx(300, rel=0.2)
    assert drawn.impulse_m_s.abs().median() == pytest.approx(1e-9, rel=0.1, abs=0)
    assert (drawn.query("beta_s > 700").impulse_m_s < 0).mean() > 0.95
    assert (drawn.query("beta_s < 130").impulse_m_s > 0).mean() > 0.95


@pytest.mark.parametrize("saved", [False, True])
def test_disturbances_steps_and_position_glitches_are_counted_and_left_out(own, saved, tmp_path):
    events = own[:30].assign(quality="good", source="force")
    events.loc[:3, ["beta_s", "impulse_m_s"]] = np.nan
    events.loc[:3, ["quality", "source"]] = "disturbance", ""
    events.loc[4:5, ["source", "impulse_m_s"]] = "force-step", 0.0
    events.loc[6, ["source", "impulse_m_s"]] = "position-spike", 0.0
    events.loc[7, "quality"] = "poor"
    events.to_csv(tmp_path / "events.csv", index=False)
    with pytest.warns(UserWarning, match="4 disturbances and 2 force-steps and 1 position-spike"):
        generator = fit_generator(tmp_path / "events.csv" if saved else events, days=10)
    assert "23 of 23 events; 2.3 a day" in str(generator)


def test_time_searched_sets_the_rate(own):
    generator = fit_generator(own[:12], days=2)
    assert len(generate(days=3000, model=generator)) == pytest.approx(18_000, rel=0.03)


def test_identical_events_without_times_fit_and_say_what_is_assumed():
    same = pd.DataFrame(
        {"beta_s": 5.0, "impulse_m_s": 1e-12, "population": ["Cold "] * 10 + [None]}
    )
    with pytest.warns(UserWarning, match=r"events \(1 ordinary"):
        generator = fit_generator(same)
    assert "43 a day, assumed from the paper" in str(generator)
    drawn = generate(days=10, model=generator, population="cold")
    assert drawn.beta_s.between(2, 11).all()
    assert drawn.impulse_m_s.between(5e-13, 2e-12).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t[:9], {}, r"too few usable events \(9 ordinary\)"),
        (lambda t: t[:0], {}, r"events \(none\)"),
        (lambda t: t.assign(impulse_m_s=0.0), {}, r"events \(0 ordinary\)"),
        (lambda t: t.drop(columns="beta_s"), {}, "0 columns called beta_s"),
        (lambda t: t.assign(beta_s=-1.0), {}, "glitch 1 has beta_s = -1.0"),
        (lambda t: t.assign(tau_s="noon"), {}, "glitch 1 has tau_s = noon"),
        (lambda t: t.assign(population=["a", "b"] * 100), {"days": 3}, "days is ambiguous"),
        (lambda t: t, {"days": 0}, "days must be"),
        (lambda t: t, {"out": "own.csv"}, r"ends in \.json"),
    ],
)
def test_a_bad_catalog_is_refused(own, change, options, message):
    with pytest.raises(InputError, match=message):
        fit_generator(change(own), **options)


def test_a_users_catalog_never_replaces_the_stored_generator(capsys):
    with pytest.raises(SystemExit):
        main(["own.csv"])
    assert "--out" in capsys.readouterr().err
