import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from kcs_rs import plot, sensing, theory

A = sensing.gaussian(6, 11, seed=0)
y = A[:, 2] - 2 * A[:, 7]


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def transition(designs, sparsities, rates):
    return theory.PhaseTransition((10, 12), designs, sparsities, np.array(rates), nonnegative=True)


@pytest.mark.parametrize(("solve", "label"), [(kcs.lasso_path, "lam"), (kcs.lad_lasso_path, "mu")])
def test_lines_show_the_solution_between_knots(ax, solve, label):
    path = solve(A, y)
    assert plot.path(path, ax) is ax
    assert ax.get_xlabel() == label
    assert ax.xaxis_inverted()
    active = np.flatnonzero(path.coefs.toarray().any(axis=1))
    assert active.size >= 2
    for value in (path.knots[:-1] + path.knots[1:]) / 2:
        drawn = [np.interp(value, *line.get_path().vertices[::-1].T) for line in ax.lines]
        assert_allclose(drawn, path.at(value)[active], atol=1e-10)


def test_path_of_a_zero_signal_has_no_lines(ax):
    assert not plot.path(kcs.lasso_path(A, np.zeros(6)), ax).lines


@pytest.mark.parametrize("shape", [(4,), (2, 1, 2)])
def test_stems_mark_the_nonzeros(ax, shape):
    assert plot.recovery(np.reshape([0, 2, 0, 1], shape), np.reshape([0, 3, -1, 0], shape), ax) is ax
    points = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert points == {"truth": [[1, 3], [2, -1]], "recovered": [[1, 2], [3, 1]]}


def test_complex_signals_appear_by_modulus(ax):
    plot.recovery([3 + 4j], [-5], ax)
    assert [line.get_ydata().item() for line in ax.lines] == [5, 5]


def test_images_lie_side_by_side_on_the_scale_of_the_truth(ax):
    truth = np.arange(6).reshape(2, 3)
    (image,) = plot.recovery(10 * truth, truth, ax).images
    assert_array_equal(image.get_array()[:, :3], truth)
    assert_array_equal(image.get_array()[:, -3:], 10 * truth)
    assert image.get_clim() == (0, 5)


def test_errors_stay_visible_when_the_truth_is_constant(ax):
    assert plot.recovery(np.eye(2), np.zeros((2, 2)), ax).images[0].get_clim() == (0, 1)


def test_phase_diagram_sorts_the_grid_and_draws_the_estimate(ax):
    assert plot.phase_diagram(transition(((5, 6), (3, 4)), (8, 2), [[0.5, 1], [0, 0.25]]), ax) is ax
    assert_array_equal(ax.collections[0].get_array(), [[0.25, 0], [1, 0.5]])
    assert_allclose(ax.lines[0].get_ydata(), [theory.statistical_dimension(120, k, nonnegative=True) for k in (2, 8)])


def test_phase_diagram_of_one_design_has_visible_cells(ax):
    plot.phase_diagram(transition(((5, 6),), (2, 4), [[1, 0]]), ax)
    corners = ax.collections[0].get_coordinates()
    assert_array_equal([corners[0, 0], corners[-1, -1]], [[1, 29.5], [5, 30.5]])


def test_each_call_without_axes_opens_a_figure():
    plt.switch_backend("agg")
    first, second = plot.recovery([1], [1]), plot.recovery([1], [1])
    plt.close("all")
    assert first.figure is not second.figure


def test_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="matplotlib.*`plot` extra"):
        plot.recovery([1], [1])


def test_importing_the_package_loads_nothing_optional_or_slow():
    code = "import sys, kcs_rs.plot, kcs_rs.sensing, kcs_rs.theory; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"matplotlib", "pywt", "scipy.fft", "scipy.optimize", "scipy.stats"}.intersection(loaded)


@pytest.mark.parametrize(
    ("call", "error", "name"),
    [
        (lambda: plot.path(np.eye(2)), TypeError, "path"),
        (lambda: plot.recovery(kcs.basis_pursuit(A, y), np.zeros(11)), TypeError, "x"),
        (lambda: plot.recovery([1, 2], [1, 2, 3]), ValueError, "truth"),
        (lambda: plot.recovery([1], [1], Figure()), TypeError, "ax"),
        (lambda: plot.phase_diagram(np.eye(2)), TypeError, "transition"),
        (lambda: plot.phase_diagram(transition(((3, 4), (2, 6)), (1,), [[1], [0]])), ValueError, "transition"),
    ],
)
def test_bad_arguments_are_named(call, error, name):
    with pytest.raises(error, match=f"^{name} must .* got "):
        call()
