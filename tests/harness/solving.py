"""Hand a problem to the package."""

import warnings

import kcs_rs as kcs

METHODS = ("auto", "simplex", "interior-point", "homotopy", "working-set", "admm")


def methods_for(problem):
    """The methods that the documentation offers for this problem."""
    if problem.is_complex or problem.labels is not None:
        return ("auto", "interior-point", "working-set", "admm")
    if problem.kind == "lad_lasso":
        return ("auto", "simplex", "interior-point")
    return METHODS if problem.is_equality else ("auto", "interior-point", "homotopy", "working-set", "admm")


def solve(problem, operator=None, **options):
    """Call the problem's public function, on `operator` if one stands in for the explicit matrix."""
    A = problem.A if operator is None else operator
    y = problem.y.reshape(getattr(A, "measurement_shape", -1))
    shape = getattr(A, "signal_shape", -1)
    if problem.labels is not None:
        options["penalty"] = kcs.Groups(problem.labels.reshape(shape))
    if problem.weights is not None:
        options["weights"] = problem.weights.reshape(shape if problem.labels is None else -1)
    if problem.ridge:
        options["ridge"] = problem.ridge
    if problem.nonnegative:
        options["nonnegative"] = True
    if problem.kind == "basis_pursuit":
        return kcs.basis_pursuit(A, y, sigma=problem.parameter, **options)
    return getattr(kcs, problem.kind)(A, y, problem.parameter, **options)


def quietly(solver, *arguments, **options):
    """Call a solver that need not succeed."""
    with warnings.catch_warnings(action="ignore", category=kcs.SolverWarning):
        return solver(*arguments, **options)
