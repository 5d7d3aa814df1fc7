import numpy as np
import pytest
from scipy.integrate import quad

from lpfglitch import InputError
from lpfglitch.model import shapelet

ORDERS = [1, 2, 3, 4, 7, 20]
GLITCH = {"tau": 30.0, "beta": 50.0, "impulse": -1e-12}


def reach(order):
    """Beyond this, a shapelet is negligible. Its last lobe lies near 2n²."""
    return 2 * order**2 + 60 * order


def transform(function, frequency, start, stop):
    """∫ function(t) exp(−2πift) dt, by quadrature."""
    parts = [
        quad(function, start, stop, weight=weight, wvar=2 * np.pi * frequency, limit=500)[0]
        for weight in ("cos", "sin")
    ]
    return parts[0] - 1j * parts[1]


def test_the_first_shapelets_are_hydrogens_radial_functions():
    x = np.linspace(0, 40, 81)
    # r R(r) of the 1s, 2s and 3s states, with the sign of the outermost lobe made positive.
    expected = [
        2 * x * np.exp(-x),
        x * (x - 2) * np.exp(-x / 2) / 8**0.5,
        2 * x * (27 - 18 * x + 2 * x**2) * np.exp(-x / 3) / (81 * 3**0.5),
    ]
    for order, values in enumerate(expected, start=1):
        assert shapelet.basis(x, order=order) == pytest.approx(values, abs=1e-14)


def test_the_parts_of_a_spectrum_are_its_closed_form_even_where_the_tangent_has_a_pole():
    frequency = np.array([0, 1e-5, 0.013, 0.25, 0.5, 4.9])
    tau, beta = np.array([0, 1, -2, 731.3]), np.array([0, 0.1, 30, 5e4])
    s = 2j * np.pi * frequency[:, None]
    real, imaginary = shapelet.spectrum_parts(frequency, tau=tau, beta=beta)
    expected = np.exp(-s * tau) / (1 + s * beta) ** 2
    np.testing.assert_allclose(real + 1j * imaginary, expected, rtol=1e-10)


def test_shapelets_are_orthonormal():
    def overlap(m, n):
        def product(x):
            return shapelet.basis(x, order=m) * shapelet.basis(x, order=n)

        return quad(product, 0, reach(min(m, n)), limit=500)[0]

    gram = np.array([[overlap(m, n) for n in ORDERS] for m in ORDERS])
    assert gram == pytest.approx(np.eye(len(ORDERS)), abs=1e-8)


@pytest.mark.parametrize("order", ORDERS)
def test_a_shapelet_is_zero_before_its_onset_and_has_as_many_lobes_as_its_order(order):
    assert not shapelet.basis([-1e6, -1, 0], order=order).any()
    signs = np.sign(shapelet.basis(np.linspace(0.01, reach(order), 20_001), order=order))
    assert np.count_nonzero(np.diff(signs)) == order - 1


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("frequency", [0, 0.003, -0.05, 0.7])
def test_transform_matches_quadrature(order, frequency):
    expected = transform(lambda x: shapelet.basis(x, order=order), frequency, 0, reach(order))
    assert shapelet.basis_spectrum(frequency, order=order) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("order", ORDERS)
def test_a_transform_keeps_the_unit_norm(order):
    power, _ = quad(lambda f: abs(shapelet.basis_spectrum(f, order=order)) ** 2, 0, np.inf)
    assert 2 * power == pytest.approx(1, rel=1e-7)


def test_glitch_integrates_to_its_impulse():
    area, _ = quad(lambda t: shapelet.acceleration(t, **GLITCH), 30, 5000, epsabs=0)
    assert area == pytest.approx(-1e-12, rel=1e-8, abs=0)


def test_a_glitch_is_the_papers_first_shapelet_with_impulse_two_alpha_beta():
    time, alpha = np.linspace(0, 500, 101), -1e-12 / (2 * 50)
    expected = alpha * shapelet.basis((time - 30) / 50)
    assert shapelet.acceleration(time, **GLITCH) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("time", [30.001, 45, 200, 3000])
def test_velocity_is_the_running_integral(time):
    area, _ = quad(lambda t: shapelet.acceleration(t, **GLITCH), 30, time, epsabs=0)
    assert shapelet.velocity(time, **GLITCH) == pytest.approx(area, rel=1e-8, abs=0)


@pytest.mark.parametrize("frequency", [0, 1e-4, 3e-3, -0.02, 0.31])
def test_glitch_spectrum_matches_quadrature(frequency):
    # In pm/s, since the quadrature stops on an absolute error.
    expected = transform(lambda t: 1e12 * shapelet.acceleration(t, **GLITCH), frequency, 30, 3000)
    assert 1e12 * shapelet.spectrum(frequency, **GLITCH) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("order", [0, -1, 1.5])
@pytest.mark.parametrize("function", [shapelet.basis, shapelet.basis_spectrum])
def test_an_order_that_does_not_exist_is_refused(function, order):
    with pytest.raises(InputError, match="whole number from 1"):
        function(1.0, order=order)
