import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from kcs_rs import sensing, theory
from kcs_rs._theory import planning, rip


def brute_force_rip(A, k):
    worst = 0.0
    for support in itertools.combinations(range(A.shape[1]), k):
        singular = np.linalg.svd(A[:, support], compute_uv=False)
        least = singular[-1] if k <= A.shape[0] else 0.0
        worst = max(worst, singular[0] ** 2 - 1, 1 - least**2)
    return worst


def random_matrix(m, n, dtype=float):
    real = sensing.gaussian(m, n, seed=m)
    return real if dtype is float else (real + 1j * sensing.gaussian(m, n, seed=m + 1)) / math.sqrt(2)


@pytest.mark.parametrize(("n1", "n2", "k", "C"), [(141, 142, 2, 30), (10**6, 5000, 7, 45.5), (141, 300, 100, 30)])
def test_bounds_are_the_least_rows_that_meet_the_theorem(n1, n2, k, C):
    least = tuple(next(m for m in itertools.count() if m >= C * k * math.log(n / k)) for n in (n1, n2))
    assert theory.kronecker_measurement_bound(n1, n2, k, C) == least
    assert theory.vector_measurement_bound(n2, k, C) == least[1]


def test_square_bound_is_the_papers_closed_form():
    n, k = 10**10, 5
    rows = math.prod(theory.kronecker_measurement_bound(10**5, 10**5, k))
    assert rows == pytest.approx(225 * k**2 * math.log(n / k**2) ** 2, rel=2e-3)  # Each factor is rounded up.


def test_bound_is_vacuous_at_the_papers_size_for_every_sparsity():
    assert all(theory.bound_is_vacuous(141, k) for k in range(1, 200))


@pytest.mark.parametrize(("n", "vacuous"), [(1400, True), (1600, False)])
def test_bound_stops_being_vacuous_near_150_columns_for_each_nonzero(n, vacuous):
    assert theory.bound_is_vacuous(n, 10) is vacuous
    assert (theory.vector_measurement_bound(n, 10) >= n) is vacuous


def test_probability_follows_the_theorem():
    exponent = 0.239 - 0.067
    expected = 1 - 2 * math.exp(-20 * exponent) - 2 * math.exp(-30 * exponent)
    assert theory.kronecker_recovery_probability(20, 30, C=100) == pytest.approx(expected)
    assert theory.kronecker_recovery_probability(256, 256) == pytest.approx(0.9275, abs=1e-4)


def test_vacuous_probability_is_zero():
    assert theory.kronecker_recovery_probability(33, 34) == 0


@pytest.mark.parametrize("scale", [0.3, 1])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("k", [1, 2, 4, 6, 9])
def test_rip_constant_matches_brute_force_across_batches(k, dtype, scale, monkeypatch):
    monkeypatch.setattr(rip, "_BATCH_ENTRIES", 70)
    A = scale * random_matrix(5, 9, dtype)
    assert theory.rip_constant(A, k) == pytest.approx(brute_force_rip(A, k))


def test_rip_constant_of_order_two_is_the_coherence():
    A = sensing.rademacher(40, 600, seed=0)
    assert theory.rip_constant(A, 2) == pytest.approx(np.abs(A.T @ A - np.eye(600)).max())


def test_rip_constant_takes_lists_and_sparse_matrices():
    A = random_matrix(4, 7)
    for form in (A.tolist(), scipy.sparse.csr_array(A)):
        assert theory.rip_constant(form, 3) == pytest.approx(brute_force_rip(A, 3))


@pytest.mark.parametrize(("n", "k"), [(5001, 2), (323, 3), (95, 4), (50, 5), (10**7, 10**6)])
def test_rip_constant_refuses_large_problems_before_expanding_them(n, k):
    with pytest.raises(ValueError, match="rip_lower_bound"):
        theory.rip_constant(scipy.sparse.coo_array((10**9, n)), k)


@pytest.mark.parametrize("dtype", [float, complex])
def test_sampled_bound_rises_to_the_constant(dtype):
    A = random_matrix(6, 10, dtype)
    few, many = (theory.rip_lower_bound(A, 3, samples=samples, seed=0) for samples in (2, 5000))
    assert 0 < few < many
    assert many == pytest.approx(brute_force_rip(A, 3))
    assert few == theory.rip_lower_bound(A, 3, samples=2, seed=0)


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_kronecker_rip_inequality_holds(k):
    A, B = random_matrix(2, 4), random_matrix(3, 5)
    bound = theory.kronecker_rip_bound(A, B, k)
    assert bound == pytest.approx((1 + brute_force_rip(A, min(k, 4))) * (1 + brute_force_rip(B, k)) - 1)
    assert theory.rip_constant(kcs.Kronecker(A, B), k) <= bound + 1e-12


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("k", [20, 300, 900])
def test_statistical_dimension_matches_simulated_distances(k, nonnegative):
    """The dimension is the mean squared distance from a Gaussian vector to the cone of subgradients."""
    thresholds = np.linspace(0, 3, 61)[:, None]
    distances = []
    for g in np.random.default_rng(0).normal(size=(400, 1000)):
        excess = np.maximum((g[k:] if nonnegative else np.abs(g[k:])) - thresholds, 0)
        distances.append(np.min(np.sum((g[:k] - thresholds) ** 2, axis=1) + np.sum(excess**2, axis=1)))
    assert theory.statistical_dimension(1000, k, nonnegative=nonnegative) == pytest.approx(np.mean(distances), rel=0.04)


def test_dense_signal_needs_every_measurement():
    assert theory.statistical_dimension(50, 50) == 50


@pytest.mark.parametrize("nonnegative", [False, True])
def test_vector_transition_lies_at_the_statistical_dimension(nonnegative):
    transition = theory.phase_transition(100, range(16, 57, 8), [12], nonnegative=nonnegative, trials=30)
    estimate = theory.statistical_dimension(100, 12, nonnegative=nonnegative)
    assert transition.measurements_needed()[0] == pytest.approx(estimate, rel=0.12)


def test_contiguous_support_defeats_a_design_that_recovers_scattered_ones():
    # Seven nonzeros in one column are seen through only six rows.
    def rate(support):
        return theory.phase_transition((12, 15), [(6, 14)], [7], support=support).rates.item()

    assert rate("contiguous") == 0
    assert rate("scattered") > 0.5


def test_three_factors_are_accepted():
    transition = theory.phase_transition((3, 4, 5), [(1, 1, 2), (3, 4, 5)], [3], support="clustered", trials=3)
    assert_array_equal(transition.measurements, [2, 60])
    assert_array_equal(transition.rates, [[0], [1]])


def test_rates_depend_on_the_seed_and_not_on_the_rest_of_the_grid():
    def rates(designs, sparsities, seed):
        return theory.phase_transition((7, 9), designs, sparsities, trials=10, seed=seed).rates

    whole = rates([(3, 4), (4, 5)], [2, 3, 4], seed=1)
    assert_array_equal(rates([(4, 5)], [4, 3], seed=1), whole[1:, :0:-1])
    assert not np.array_equal(rates([(3, 4), (4, 5)], [2, 3, 4], seed=2), whole)


def test_progress_bar_appears_only_on_request(capsys):
    theory.phase_transition(6, [3], [1], trials=2)
    assert not capsys.readouterr().err
    theory.phase_transition(6, [3], [1], trials=2, progress=True)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("support", "k", "expected"),
    [
        ("clustered", 4, [[1, 1, 0, 0, 0], [1, 1, 0, 0, 0], [0, 0, 0, 0, 0]]),
        ("clustered", 12, [[1, 1, 1, 1, 0]] * 3),
        ("contiguous", 4, [[1, 1, 0, 0, 0], [1, 0, 0, 0, 0], [1, 0, 0, 0, 0]]),
        ("scattered", 15, [[1] * 5] * 3),
    ],
)
def test_supports_have_their_stated_form(support, k, expected):
    positions = planning._positions((3, 5), k, support, np.random.default_rng(0))
    assert_array_equal(np.sort(positions), np.flatnonzero(expected))


def test_measurements_needed_interpolates_the_last_crossing():
    rates = np.array([[1, 1, 0.4, 1], [0, 0.6, 0, 1], [0.8, 0, 0.1, 1]])
    transition = theory.PhaseTransition((99,), ((30,), (10,), (20,)), (1, 2, 3, 4), rates, nonnegative=False)
    assert_allclose(transition.measurements_needed(), [16.25, 25, np.nan, np.nan])
    assert_allclose(pickle.loads(pickle.dumps(transition)).measurements_needed(0.9), [25, 29, np.nan, np.nan])
    with pytest.raises(ValueError, match="^rate must"):
        transition.measurements_needed(50)


@pytest.mark.parametrize(
    ("call", "error", "name"),
    [
        (lambda: theory.kronecker_measurement_bound(141, 142, 150), ValueError, "k"),
        (lambda: theory.kronecker_measurement_bound(141, 142, 140), ValueError, "k"),
        (lambda: theory.kronecker_measurement_bound(141, 142.5, 2), TypeError, "n2"),
        (lambda: theory.kronecker_measurement_bound(141, 142, 2, C=28), ValueError, "C"),
        (lambda: theory.kronecker_recovery_probability(5, 6, C="30"), TypeError, "C"),
        (lambda: theory.kronecker_recovery_probability(5, 6, C=np.nan), ValueError, "C"),
        (lambda: theory.vector_measurement_bound(100, 0), ValueError, "k"),
        (lambda: theory.rip_constant(np.eye(3), 4), ValueError, "k"),
        (lambda: theory.rip_constant(np.ones(3), 1), ValueError, "A"),
        (lambda: theory.rip_constant([[1, np.nan]], 1), ValueError, "A"),
        (lambda: theory.rip_lower_bound(np.eye(3), 2, samples=0), ValueError, "samples"),
        (lambda: theory.kronecker_rip_bound(np.eye(3), "B", 2), TypeError, "B"),
        (lambda: theory.statistical_dimension(10, 11), ValueError, "k"),
        (lambda: theory.statistical_dimension(10, 1, nonnegative="no"), TypeError, "nonnegative"),
        (lambda: theory.phase_transition((5, 6), (3, 4), [2]), ValueError, "measurement_shapes"),
        (lambda: theory.phase_transition(9, [], [2]), ValueError, "measurement_shapes"),
        (lambda: theory.phase_transition(9, [4], 2), TypeError, "sparsities"),
        (lambda: theory.phase_transition(9, [4], [10]), ValueError, "sparsities"),
        (lambda: theory.phase_transition(9, [4], [2], support="block"), ValueError, "support"),
        (lambda: theory.phase_transition(9, [4], [2], seed=-1), ValueError, "seed"),
    ],
)
def test_bad_arguments_are_named(call, error, name):
    with pytest.raises(error, match=f"^{name} must .* got "):
        call()
