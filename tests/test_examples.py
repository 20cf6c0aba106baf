"""Run each example as a user would, and check the claim that it makes."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kcs_rs as kcs

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Return a function that runs an example, checks its picture and returns its variables."""

    def run_example(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "pictures")])
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert plt.imread(tmp_path / "pictures" / f"{name}.png").std() > 0
        return variables

    monkeypatch.syspath_prepend(EXAMPLES)
    plt.switch_backend("agg")
    yield run_example
    plt.close("all")


def relative_error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def test_demo_proves_its_recoveries_and_restores_the_photograph(run, capsys):
    example = run("demo")
    assert capsys.readouterr().out.count("proven optimal") == 3
    assert relative_error(example["result"].x, example["photograph"]) < 0.08
    assert relative_error(example["backprojection"], example["photograph"]) > 0.3


def test_inpainting_fills_the_missing_pixels(run):
    example = run("inpainting")
    missing = ~example["seen"]
    assert relative_error(example["result"].x[missing], example["photograph"][missing]) < 0.12


def test_the_phantom_comes_back_from_a_few_spokes(run):
    example = run("phantom")
    assert relative_error(example["result"].x, example["phantom"]) < 0.01


def test_channel_gains_are_estimated_with_their_phases(run):
    example = run("channel")
    assert relative_error(example["result"].x, example["gains"]) < 0.05


def test_lad_lasso_survives_outliers_and_the_lasso_does_not(run):
    example = run("outliers")
    assert relative_error(example["estimates"]["lad_lasso"], example["signal"]) < 1e-6
    assert relative_error(example["estimates"]["lasso"], example["signal"]) > 0.3


def test_relaxometry_finds_the_share_of_each_pool(run):
    example = run("relaxometry")
    pools = np.split(example["result"].x, np.searchsorted(example["t2"], [0.015, 0.1]), axis=1)
    assert_allclose([pool.sum() for pool in pools], [0.3, 0.2, 0.5], atol=0.03)


def test_reweighting_recovers_what_basis_pursuit_misses(run):
    example = run("reweighting")
    assert relative_error(kcs.basis_pursuit(example["A"], example["y"]).x, example["x"]) > 0.01
    assert relative_error(example["result"].x, example["x"]) < 1e-9


def test_each_bit_lowers_the_error_and_intervals_beat_levels(run):
    errors = run("bits")["errors"]
    assert errors["intervals"][-1] < errors["intervals"][3] < errors["intervals"][0] < 0.2
    assert np.mean(np.divide(errors["intervals"], errors["levels"])) < 0.7


def test_joint_sparsity_lies_between_the_decoupled_and_the_coupled_problem(run):
    rates = run("decoupled")["rates"]
    assert rates["decoupled"][0] == 1
    assert sum(rates["decoupled"]) < sum(rates["jointly_sparse"]) < sum(rates["coupled"])


def test_mri_removes_the_blur_of_zero_filling(run):
    example = run("mri")
    found, blurred = (relative_error(example[name], example["phantom"]) for name in ("picture", "blurred"))
    assert found < 0.4 * blurred


def test_radial_mri_removes_the_streaks_of_gridding(run):
    example = run("radial")
    found, gridded = (relative_error(np.abs(x), example["phantom"]) for x in (example["result"].x, example["gridded"]))
    assert found < 0.2 * gridded


def test_tomography_removes_the_streaks_of_filtered_backprojection(run):
    example = run("tomography")
    found, filtered = (relative_error(x, example["phantom"]) for x in (example["result"].x, example["filtered"]))
    assert found < 0.2 * filtered


def test_abundances_that_sum_to_one_are_nearer_the_truth(run):
    example = run("unmixing")
    free, summed = (relative_error(x, example["truth"]) for x in example["estimates"].values())
    assert_allclose(example["estimates"]["sum to one"].sum(axis=0), 1)
    assert summed < 0.8 * free


def test_nmr_finds_every_line_of_the_spectrum(run):
    example = run("nmr")
    found, truth = example["spectra"]["basis pursuit"], example["spectra"]["all steps"]
    assert_allclose(found[example["positions"]], truth[example["positions"]], atol=0.05 * np.abs(truth).max())
    assert relative_error(found, truth) < 0.2


def test_single_pixel_camera_recovers_the_scene(run):
    example = run("single_pixel")
    assert relative_error(example["picture"], example["scene"]) < 0.12
