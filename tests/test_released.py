"""Programs and pickles from the first release keep working."""

import dataclasses
import inspect
import json
import pickle
import pkgutil

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import kcs_rs as kcs
from released import record

RELEASED = json.loads((record.FOLDER / "interface.json").read_text(encoding="utf-8"))
PICKLES = sorted(path.stem for path in record.FOLDER.glob("*.pickle"))
OPERATORS = [name for name in PICKLES if name.startswith(("kronecker", "product", "sampled"))]
RECORDS = ["result", "lasso_path", "lad_lasso_path", "progress", "phase_transition"]


@pytest.fixture(scope="module")
def today():
    return record.examples()


def opened(name):
    return pickle.loads((record.FOLDER / f"{name}.pickle").read_bytes())


def test_every_name_is_still_public():
    assert set(RELEASED) <= set(record.interface())


@pytest.mark.parametrize("name", [name for name, parameters in RELEASED.items() if parameters])
def test_every_argument_keeps_its_name_place_and_default(name):
    old = inspect.signature(eval(f"lambda {RELEASED[name][1:-1]}: None")).parameters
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


def test_every_released_class_has_a_pickle():
    things = [pkgutil.resolve_name(name) for name in RELEASED if name.rpartition(".")[0] in ("kcs_rs", "kcs_rs.theory")]
    assert set(filter(inspect.isclass, things)) == {type(opened(name)) for name in PICKLES}


@pytest.mark.parametrize("name", PICKLES)
def test_a_pickle_has_all_of_todays_attributes_and_pickles_again(name, today):
    old = opened(name)
    assert type(old) is type(today[name])
    assert [member for member in dir(today[name]) if hasattr(today[name], member) != hasattr(old, member)] == []
    assert repr(pickle.loads(pickle.dumps(old))) == repr(old)


@pytest.mark.parametrize("name", OPERATORS)
def test_a_pickled_operator_solves_like_a_new_one(name, today):
    old, new = opened(name), today[name]
    assert (old.signal_shape, old.measurement_shape, old.dtype) == (new.signal_shape, new.measurement_shape, new.dtype)
    assert_array_equal(old.toarray(), new.toarray())
    y = new.measure(np.arange(new.shape[1]))
    assert_array_equal(kcs.lasso(old, y, 0.5).x, kcs.lasso(new, y, 0.5).x)


@pytest.mark.parametrize("name", RECORDS)
def test_a_pickled_record_holds_todays_values(name, today):
    old = opened(name)
    for field in {field.name for field in dataclasses.fields(old)} - {"nit", "message"}:
        found, expected = getattr(old, field), getattr(today[name], field)
        if sp.issparse(expected):
            found, expected = found.toarray(), expected.toarray()
        assert found == (pytest.approx(expected) if isinstance(expected, float | np.ndarray) else expected), field


def test_methods_work_on_pickled_records(today):
    for name in "lasso_path", "lad_lasso_path":
        assert_allclose(opened(name).at(0.7), today[name].at(0.7))
    assert_allclose(opened("phase_transition").measurements_needed(0.5), [4])
    assert opened("status") is kcs.Status.INFEASIBLE
    assert str(opened("warning")) == "not proven"
