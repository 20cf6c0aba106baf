"""What is particular to ADMM: its start, its ridge, and when it gives up."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import kcs_rs as kcs
from harness.solving import quietly


@pytest.fixture
def regression(rng):
    A = rng.standard_normal((60, 90))
    return A, A[:, :30].sum(1) + rng.standard_normal(60)


@pytest.mark.parametrize(("lam", "penalty"), [(0, None), (3, None), (3, kcs.Groups(np.arange(90) // 4))])
def test_a_ridge_is_further_measurements_of_zero(regression, lam, penalty):
    A, y = regression
    result = kcs.lasso(A, y, lam, ridge=4, penalty=penalty, method="admm")
    stacked = kcs.lasso(np.vstack([A, 2 * np.eye(90)]), np.append(y, np.zeros(90)), lam, penalty=penalty)
    assert result.success
    assert result.fun == pytest.approx(stacked.fun, rel=3e-8)


def test_a_start_saves_iterations(rng):
    operator = kcs.Kronecker(*rng.standard_normal((2, 60, 90)))
    y, options = operator.measure(rng.standard_normal((90, 90)) ** 3), {"method": "admm", "tol": 1e-5}
    first = kcs.lasso(operator, y, 1000, **options)
    assert kcs.lasso(operator, y, 1001, x0=first, **options).nit < 0.8 * first.nit


def test_a_hopeless_tolerance_is_given_up_early(rng):
    operator = kcs.Kronecker(*rng.standard_normal((2, 200, 330)))
    y = operator.measure(rng.standard_normal((330, 330)) ** 3)
    result = quietly(kcs.basis_pursuit, operator, y, method="admm", tol=1e-12)
    assert result.status == kcs.Status.LIMIT_REACHED
    assert result.nit < 2000  # Half of what it is allowed.
    assert result.gap < 1e-3
    assert "tol=" in result.message


def test_it_refutes_long_before_its_iterations_run_out(rng):
    A = rng.standard_normal((20, 8)) @ rng.standard_normal((8, 40)) * np.geomspace(1, 10, 40)
    # So many columns make a rotation of the rows too costly.
    wide = aslinearoperator(sp.hstack([sp.block_diag([A] * 40), sp.csr_array((800, 2000))]))
    result = quietly(kcs.basis_pursuit, wide, rng.standard_normal(800), penalty=kcs.TotalVariation(), method="admm")
    assert result.status == kcs.Status.INFEASIBLE
    assert result.nit < 1500
