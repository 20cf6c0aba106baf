"""Programs and pickles from each release keep working."""

import dataclasses
import inspect
import json
import pickle
import pkgutil

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import kcs_rs as kcs
from released import record

INTERFACES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8")) for path in record.FOLDER.glob("*/interface.json")
}
CALLS = [(release, name) for release in sorted(INTERFACES) for name, call in INTERFACES[release].items() if call]
PICKLES = sorted((path.parent.name, path.stem) for path in record.FOLDER.glob("*/*.pickle"))
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
each_release = pytest.mark.parametrize("release", sorted(INTERFACES))


def each_pickle(*starts):
    return pytest.mark.parametrize(("release", "name"), [pair for pair in PICKLES if pair[1].startswith(starts)])


@pytest.fixture(scope="module")
def today():
    return record.examples()


class AnyNumPy(pickle.Unpickler):
    """The arrays were pickled by NumPy 2, whose names NumPy 1 does not all know."""

    def find_class(self, module, name):
        is_old = np.lib.NumpyVersion(np.__version__) < "2.0.0"
        return super().find_class(module.replace("numpy._core", "numpy.core") if is_old else module, name)


def opened(release, name):
    with (record.FOLDER / release / f"{name}.pickle").open("rb") as file:
        return AnyNumPy(file).load()


@each_release
def test_every_name_is_still_public(release):
    assert set(INTERFACES[release]) <= set(record.interface())


@pytest.mark.parametrize(("release", "name"), CALLS)
def test_every_argument_keeps_its_name_place_and_default(release, name):
    old = inspect.signature(eval(f"lambda {INTERFACES[release][name][1:-1]}: None")).parameters
    new = inspect.signature(pkgutil.resolve_name(name)).parameters
    for place, parameter in enumerate(old.values()):
        successor = new[parameter.name]
        if parameter.kind is not parameter.KEYWORD_ONLY:
            assert (list(new).index(parameter.name), successor.kind) == (place, parameter.kind)
        # tol=None stands for the released value in every problem that the release could state.
        if parameter.default is not parameter.empty and (parameter.name, successor.default) != ("tol", None):
            assert successor.default == parameter.default
    for added in (parameter for parameter in new.values() if parameter.name not in old):
        assert added.default is not added.empty or added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)


@each_release
def test_every_released_class_has_a_pickle(release):
    modules = [module.__name__ for module in record.MODULES]
    things = [pkgutil.resolve_name(name) for name in INTERFACES[release] if name.rpartition(".")[0] in modules]
    pickled = {type(opened(release, name)) for owner, name in PICKLES if owner == release}
    assert set(filter(inspect.isclass, things)) <= pickled


@each_pickle("")
def test_a_pickle_has_all_of_todays_attributes_and_pickles_again(release, name, today):
    old = opened(release, name)
    assert type(old) is type(today[name])
    assert [member for member in dir(today[name]) if hasattr(today[name], member) != hasattr(old, member)] == []
    assert repr(pickle.loads(pickle.dumps(old))) == repr(old)


@each_pickle(
    *("kronecker", "product", "sampled", "adjoint", "convolution", "cosine", "diagonal"),
    *("fourier", "hadamard", "identity", "stack", "wavelet"),
)
def test_a_pickled_operator_solves_like_a_new_one(release, name, today):
    old, new = opened(release, name), today[name]
    assert (old.signal_shape, old.measurement_shape, old.dtype) == (new.signal_shape, new.measurement_shape, new.dtype)
    assert_array_equal(old.toarray(), new.toarray())
    y = new.measure(np.arange(new.shape[1]))
    assert_array_equal(kcs.lasso(old, y, 0.5).x, kcs.lasso(new, y, 0.5).x)


@each_pickle("analysis", "groups", "total_variation")
def test_a_pickled_penalty_solves_like_a_new_one(release, name, today):
    y = np.sin(np.arange(12.0) ** 2)
    old, new = (kcs.lasso(np.eye(12), y, 0.3, penalty=penalty) for penalty in (opened(release, name), today[name]))
    assert_array_equal(old.x, new.x)


@each_pickle("result", "lasso_path", "lad_lasso_path", "progress", "phase_transition", "cross_validation")
def test_a_pickled_record_holds_todays_values(release, name, today):
    old = opened(release, name)
    for field in {field.name for field in dataclasses.fields(old)} - {"nit", "message", "method", "result"}:
        found, expected = getattr(old, field), getattr(today[name], field)
        if sp.issparse(expected):
            found, expected = found.toarray(), expected.toarray()
        assert found == (pytest.approx(expected) if isinstance(expected, float | np.ndarray) else expected), field


@each_release
def test_methods_work_on_pickled_records(release, today):
    for name in "lasso_path", "lad_lasso_path":
        assert_allclose(opened(release, name).at(0.7), today[name].at(0.7))
    assert_allclose(opened(release, "phase_transition").measurements_needed(0.5), [4])
    assert opened(release, "result").method == "homotopy"
    assert opened(release, "status") is kcs.Status.INFEASIBLE
    assert str(opened(release, "warning")) == "not proven"


@pytest.mark.parametrize("name", ["lasso", "lad_lasso", "lasso_unfitted"])
def test_a_pickled_estimator_predicts_and_fits_like_a_new_one(name, today):
    old, new, X = opened("6dde528", name), today[name], np.cos(np.arange(27.0).reshape(9, 3) ** 2)
    assert old.get_params() == new.get_params()
    if hasattr(new, "coef_"):
        assert_allclose(old.predict(X), new.predict(X), rtol=1e-5)
    assert_array_equal(old.fit(X, 3 * X[:, 0]).coef_, clone(new).fit(X, 3 * X[:, 0]).coef_)
