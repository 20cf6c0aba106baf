"""The paper's sufficient conditions for recovery: m >= C k log(n / k) rows for each factor."""

import math

from .._input.scalars import integer, number_above

# Theorem 1 holds for C above this value, just past the point where its exponent turns positive.
_LEAST_C = 28.1


def kronecker_measurement_bound(n1: int, n2: int, k: int, C: float = 30) -> tuple[int, int]:
    """Return the rows that Theorem 1 of the paper asks of the two Kronecker factors.

    The bound is vacuous at ordinary sizes: it asks for more rows than a factor has columns unless the factor has
    more than about 150 columns for each nonzero. `bound_is_vacuous` tells, and `phase_transition` measures what is
    needed in practice.

    Parameters
    ----------
    n1, n2 : int
        Shape of the signal.
    k : int
        Number of nonzeros.
    C : float, default 30
        The theorem's constant, greater than 28.1.

    Returns
    -------
    m1, m2 : int
        ``C k log(n1 / k)`` and ``C k log(n2 / k)``, rounded up.

    Raises
    ------
    ValueError
        If `k` is nearly `n1` or `n2`, or larger. The formula falls to zero there and guarantees nothing.

    See Also
    --------
    kronecker_recovery_probability : The probability that goes with the bound.

    Examples
    --------
    >>> kronecker_measurement_bound(141, 142, 2)
    (256, 256)
    """
    return _rows("n1", n1, k, C), _rows("n2", n2, k, C)


def vector_measurement_bound(n: int, k: int, C: float = 30) -> int:
    """Return the rows that the paper asks of one unstructured sensing matrix.

    The bound is vacuous unless `n` is more than about 150 `k` (see `bound_is_vacuous`), and even then is over ten
    times `statistical_dimension`.

    Parameters
    ----------
    n : int
        Length of the signal.
    k : int
        Number of nonzeros.
    C : float, default 30
        The theorem's constant, greater than 28.1.

    Returns
    -------
    int
        ``C k log(n / k)``, rounded up.

    Raises
    ------
    ValueError
        If `k` is nearly `n`, or larger. The formula falls to zero there and guarantees nothing.
    """
    return _rows("n", n, k, C)


def bound_is_vacuous(n: int, k: int, C: float = 30) -> bool:
    """Tell whether the paper's bound promises no compression by a matrix with `n` columns.

    Parameters
    ----------
    n : int
        Columns of the sensing matrix, or of one Kronecker factor.
    k : int
        Number of nonzeros in the whole signal.
    C : float, default 30
        The theorem's constant, greater than 28.1.

    Returns
    -------
    bool
        True if the bound asks for `n` rows or more, or if `k` is too large for it to apply.
    """
    n, k = integer("n", n), integer("k", k)
    return not 2 * k <= _formula(n, k, C) < n


def kronecker_recovery_probability(m1: int, m2: int, C: float = 30) -> float:
    """Return Theorem 1's lower bound on the probability of exact recovery.

    It applies only when `m1` and `m2` reach `kronecker_measurement_bound` for the same `C`.

    Parameters
    ----------
    m1, m2 : int
        Rows of the two factors, whose entries are independent and strictly sub-Gaussian.
    C : float, default 30
        The theorem's constant, greater than 28.1.

    Returns
    -------
    float
        ``1 - 2 exp(-c m1) - 2 exp(-c m2)`` with ``c = 0.239 - 6.7 / C``, or 0.0 where that is negative and the
        bound is vacuous.

    Notes
    -----
    For ``C = 30``, c is about 0.016. The text around the theorem prints 0.1; this function follows the theorem.
    """
    m1, m2 = integer("m1", m1), integer("m2", m2)
    exponent = 0.239 - 6.7 / number_above("C", C, _LEAST_C)
    return max(0.0, 1 - 2 * math.exp(-exponent * m1) - 2 * math.exp(-exponent * m2))


def _formula(n: int, k: int, C: float) -> int:
    return math.ceil(number_above("C", C, _LEAST_C) * k * math.log(n / k))


def _rows(name: str, n: int, k: int, C: float) -> int:
    n, k = integer(name, n), integer("k", k)
    rows = _formula(n, k, C)
    # With fewer rows, two k-sparse vectors share their measurements, so the formula cannot be a guarantee.
    if rows < min(2 * k, n):
        raise ValueError(f"k must be well below {name} = {n} for the bound to apply, got {k}")
    return rows
