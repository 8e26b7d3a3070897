"""Each tuned kernel against the plain float64 formula, and each gradient against differences."""

import numpy as np
import pytest
from scipy.linalg import expm

from bsstool.methods.baselines.jade import cumulant_matrices
from bsstool.methods.baselines.sobi import lagged_covariances
from bsstool.methods.hica.distance_correlation import Ranked, distance_correlation
from bsstool.methods.hica.tree import forward_selection
from bsstool.methods.picard import cost as picard_cost
from bsstool.methods.qfastica import cost as quaternion_cost
from bsstool.methods.qfastica import quaternion
from bsstool.methods.skewness import fit as skew
from bsstool.methods.solver.blocks import Blocks, Tiles
from bsstool.prepare.filters import convolve_valid
from bsstool.runtime.threads import thread_map, use_threads
from tests.support import slow

rng = np.random.default_rng(0)
SIGNAL = rng.laplace(size=(12, 12_345)) / np.sqrt(2)
ROTATION = np.linalg.qr(rng.normal(size=(12, 12)))[0]
UNITARY = expm(quaternion.as_real(P := rng.normal(size=(3, 3, 4))) - quaternion.as_real(P).T)


def hamilton(p, q):
    return np.array(
        [p[0] * q[0] - p[1:] @ q[1:], *(p[0] * q[1:] + q[0] * p[1:] + np.cross(p[1:], q[1:]))]
    )


@pytest.mark.parametrize("shape", [(1, 50), (2, 1024), (12, 12_345), (64, 5001), (200, 1500)])
def test_picard_pass(shape):
    signal = np.random.default_rng(1).laplace(size=shape) / np.sqrt(2)
    rotation = np.linalg.qr(np.random.default_rng(2).normal(size=(len(signal),) * 2))[0]
    by_data, power = picard_cost.score_moments(Tiles(signal), rotation)
    score = np.tanh(rotation @ signal)
    assert by_data == pytest.approx(score @ signal.T / signal.shape[1], abs=2e-5)
    assert power == pytest.approx((score**2).mean(axis=1), abs=5e-5)
    score = picard_cost.tanh(rotation @ signal)  # the pass itself adds no such error
    assert by_data == pytest.approx(score @ signal.T / signal.shape[1], abs=1e-6)
    assert power == pytest.approx((score**2).mean(axis=1), abs=1e-6)


def test_the_quick_tanh():
    values = np.concatenate([np.linspace(-12, 12, 10_001), [-1e6, 1e6]]).astype(np.float32)
    assert picard_cost.tanh(values.copy()) == pytest.approx(np.tanh(values), abs=7e-5)


def test_picard_gradient():
    slope = picard_cost.slope(Tiles(SIGNAL), ROTATION, None)
    step = rng.normal(size=(12, 12))
    step -= step.T

    def loss(size):
        return slope.signs @ np.log(np.cosh(expm(size * step) @ ROTATION @ SIGNAL)).mean(axis=1)

    assert np.vdot(slope.gradient, step) == pytest.approx(
        (loss(1e-5) - loss(-1e-5)) / 2e-5, abs=1e-5
    )


PLAIN_G = {
    "log": lambda u: np.log(0.1 + u),
    "sqrt": lambda u: np.sqrt(0.1 + u),
    "logcosh": lambda u: np.log(np.cosh(u)),
}


@pytest.mark.parametrize("name", PLAIN_G)
def test_quaternion_passes(name):
    signal, plain, h = SIGNAL / 2, PLAIN_G[name], 1e-4
    parts = (UNITARY @ signal).reshape(3, 4, -1)
    u = (parts**2).sum(axis=1)
    first = (plain(u + h) - plain(u - h)) / (2 * h)
    second = (plain(u + h) - 2 * plain(u) + plain(u - h)) / h**2
    contrast, count = quaternion_cost.CONTRASTS[name], signal.shape[1]
    by_data, fourth = quaternion_cost.score_moments(Blocks(signal), UNITARY, contrast)
    assert by_data == pytest.approx(
        (parts * first[:, None]).reshape(12, -1) @ signal.T / count, abs=1e-5
    )
    assert fourth == pytest.approx((u**2).mean(axis=1), rel=1e-5)
    found = quaternion_cost.curvature_moments(Blocks(signal), UNITARY, contrast)
    wanted = (
        first.mean(axis=1),
        (first * u).mean(axis=1),
        np.einsum("kt,kat,kbt->kab", second, parts, parts) / count,
    )
    for own, expected in zip(found, wanted, strict=True):
        assert own == pytest.approx(expected, abs=1e-4)


def improper_cost(name, start):
    signal = SIGNAL * np.tile([0.8, 0.5, 0.3, 0.14], 3)[:, None]
    covariance = signal @ signal.T / signal.shape[1]
    slope = quaternion_cost.Cost(
        Blocks(signal), covariance, quaternion_cost.CONTRASTS[name], 3
    ).slope(start, None)

    def plain(step):
        parts = (expm(step) @ start @ signal).reshape(3, 4, -1)
        own = parts @ parts.swapaxes(1, 2) / signal.shape[1] + quaternion_cost.DELTA * np.eye(4)
        contrast = slope.signs @ PLAIN_G[name]((parts**2).sum(axis=1)).mean(axis=1)
        return contrast + quaternion_cost.BETA * np.linalg.slogdet(own)[1].sum()

    parts = rng.normal(size=(3, 3, 4)) * (1 - np.eye(3))[..., None]
    return slope, plain, quaternion.as_real(parts) - quaternion.as_real(parts).T


@pytest.mark.parametrize("name", PLAIN_G)
def test_quaternion_gradient(name):
    slope, plain, step = improper_cost(name, UNITARY)
    by_difference = (plain(1e-5 * step) - plain(-1e-5 * step)) / 2e-5
    assert np.vdot(slope.gradient, step) == pytest.approx(by_difference, rel=1e-3)


@pytest.mark.parametrize("name", PLAIN_G)
def test_quaternion_newton_step_undoes_a_small_rotation_of_improper_sources(name):
    step = 0.002 * improper_cost(name, np.eye(12))[2]
    at_sources, turned = improper_cost(name, np.eye(12))[0], improper_cost(name, expm(step))[0]
    found = at_sources.newton(turned.gradient - at_sources.gradient)
    assert np.linalg.norm(found - step) < 0.25 * np.linalg.norm(step)


def test_real_form_multiplies_as_hamilton():
    p, q = rng.normal(size=(2, 4))
    assert quaternion.as_real(p[None, None]) @ q == pytest.approx(hamilton(p, q))
    assert quaternion.as_parts(quaternion.as_real(P)) == pytest.approx(P)


def test_quaternion_whitening_gives_a_unit_covariance():
    mixed = rng.normal(size=(12, 12)) @ SIGNAL[:, :300]
    white = (quaternion.whitener(mixed @ mixed.T / 300) @ mixed).reshape(3, 4, -1)
    for i, j in np.ndindex(3, 3):
        products = [
            hamilton(a, b * [1, -1, -1, -1]) for a, b in zip(white[i].T, white[j].T, strict=True)
        ]
        assert np.mean(products, axis=0) == pytest.approx([int(i == j), 0, 0, 0], abs=1e-9)


def test_improperness_is_equation_27():
    q = rng.normal(size=(4, 4)) @ SIGNAL[:4, :200]
    total = 0
    for unit in np.eye(4)[1:]:
        involutions = [-hamilton(hamilton(unit, item), unit) * [1, -1, -1, -1] for item in q.T]
        total += np.linalg.norm(
            np.mean([hamilton(a, b) for a, b in zip(q.T, involutions, strict=True)], axis=0)
        )
    assert quaternion.improperness((q @ q.T / 200)[None]) == pytest.approx(
        [total / 3 / (q**2).sum(axis=0).mean()]
    )


@pytest.mark.parametrize("mean", [np.zeros(12), np.linspace(-30, 50, 12)])
def test_skew_update_is_equation_16(mean):
    skewed = rng.exponential(size=(12, 5000))
    skewed -= skewed.mean(axis=1, keepdims=True)
    white = np.linalg.solve(np.linalg.cholesky(skewed @ skewed.T / 5000), skewed)
    z, w = white + mean[:, None], ROTATION[0]
    u = w @ z
    plain = (
        (z * u**2).mean(axis=1)
        - (u**2).mean() * mean
        - 2 * u.mean() * ((z * u).mean(axis=1) - u.mean() * mean)
    )
    assert skew.Moments.of(white.astype(np.float32), mean).update(w[None])[0] == pytest.approx(
        plain, abs=1e-5
    )


@pytest.mark.parametrize(
    "make", [lambda x: x**2, lambda x: np.round(x), lambda x: SIGNAL[1, :700], lambda x: -x]
)
def test_distance_correlation_is_that_of_the_centred_distance_matrices(make):
    x = SIGNAL[0, :700]
    distances = (abs(item - item[:, None]) for item in (x, make(x)))
    a, b = (d - d.mean(axis=0) - d.mean(axis=1, keepdims=True) + d.mean() for d in distances)
    wanted = np.sqrt(np.vdot(a, b) / np.sqrt(np.vdot(a, a) * np.vdot(b, b)))
    assert distance_correlation(Ranked.of(x), Ranked.of(make(x))) == pytest.approx(wanted, abs=1e-9)


@slow
def test_distance_correlation_agrees_with_dcor():
    # Importing it compiles for a long time, and can crash if two processes do that at once.
    import dcor

    x, y = SIGNAL[0, :700], SIGNAL[0, :700] ** 2
    wanted = dcor.distance_correlation(x, y, method="naive")
    assert distance_correlation(Ranked.of(x), Ranked.of(y)) == pytest.approx(wanted, abs=1e-9)


def test_forward_selection_is_the_papers():
    basis, spread = rng.normal(size=(2, 7, 7))
    covariance = spread @ spread.T / np.trace(spread @ spread.T)

    def energy(columns):
        return np.trace(covariance @ basis[:, columns] @ np.linalg.pinv(basis[:, columns]))

    chosen = []
    while len(chosen) < 6:
        chosen.append(max(set(range(7)) - set(chosen), key=lambda j: energy([*chosen, j])))
    order, energies = forward_selection(basis.T @ basis, basis.T @ covariance @ basis)
    assert order[:6].tolist() == chosen
    assert energies[:6] == pytest.approx([energy(chosen[: k + 1]) for k in range(6)])


@pytest.mark.parametrize("n_taps", [1, 33, 845, 3001])
@pytest.mark.parametrize("n_valid", [1, 2, 700, 8192, 8193, 30_000])
def test_filtering_in_frames_is_plain_convolution(n_taps, n_valid):
    own = np.random.default_rng(n_valid)
    signal, kernel = own.normal(size=(9, n_valid + n_taps - 1)), own.normal(size=n_taps)
    plain = [np.convolve(row, kernel, "valid") for row in signal]
    np.testing.assert_allclose(convolve_valid(signal, kernel), plain, atol=1e-9)


def test_lagged_covariances_stay_within_pieces():
    x = SIGNAL[:3, :100]
    plain = (x[:, :38] @ x[:, 2:40].T + x[:, 40:98] @ x[:, 42:].T) / 96
    assert lagged_covariances(x, [(0, 40), (40, 100)], range(2, 3))[0] == pytest.approx(
        (plain + plain.T) / 2
    )


def test_cumulant_matrices():
    x, delta = SIGNAL[:3], np.eye(3)
    pairs = np.einsum("ij,kl->ijkl", delta, delta)
    plain = np.einsum("it,jt,kt,lt->ijkl", x, x, x, x) / x.shape[1]
    plain -= pairs + pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 3, 2, 1)
    assert cumulant_matrices(x)[:2] == pytest.approx(
        np.array([plain[0, 0], np.sqrt(2) * plain[0, 1]])
    )


def test_a_pass_does_not_depend_on_the_number_of_threads():
    found = []
    for count in (1, 3, 2):
        use_threads(count)
        found.append(picard_cost.score_moments(Tiles(SIGNAL), ROTATION)[0])
    assert np.array_equal(found[0], found[1])


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        thread_map(lambda x: 1 / x, [1, 2, 0, 4])
