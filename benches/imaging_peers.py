"""Other solvers of total variation, each stopped as soon as it reaches our objective. Looking at it is not timed."""

import time

import clarabel
import numpy as np
import pylops
import pyproximal
import scipy.sparse as sp
from pyproximal.optimization.cls_primaldual import PrimalDual
from skimage.restoration import denoise_tv_chambolle

from .scenes import Map, Scene
from .timing import Timing, measure, once

_LOOK_INTERVAL = 5
_MOST_ITERATIONS = 5000


class _Projection(pyproximal.ProxOperator):
    def __init__(self, project: Map, shape: tuple[int, ...]) -> None:
        super().__init__()
        self.project, self.shape = project, shape

    def __call__(self, x: np.ndarray) -> float:
        return 0.0

    def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
        return self.project(x.reshape(self.shape)).ravel()


def primal_dual(scene: Scene, goal: float, step: float, gain: float = 1.0) -> Timing:
    """Run PyProximal's Chambolle–Pock solver with the primal step size `step`.

    It gets the exact projection if the scene has one, set up outside its time. Otherwise the data join the gradient,
    which is scaled by `gain`.
    """
    shape, start = scene.truth.shape, scene.adjoint(scene.y)
    gradient = pylops.Gradient(shape, kind="forward", dtype=start.dtype)
    if scene.project:
        start, squared_norm = scene.project(np.zeros_like(start)), 8.0
        parts = _Projection(scene.project, shape), pyproximal.L21(2), gradient
    else:
        data = pylops.FunctionOperator(
            lambda x: scene.forward(x.reshape(shape)).ravel(),
            lambda v: scene.adjoint(v.reshape(scene.y.shape)).ravel(),
            scene.y.size,
            start.size,
            dtype=start.dtype,
        )
        terms = [pyproximal.L2(b=scene.y.ravel()), pyproximal.L21(2, scene.lam / gain)]
        joined = pyproximal.VStack(terms, nn=[data.shape[0], gradient.shape[0]])
        parts = _Projection(np.asarray, shape), joined, pylops.VStack([data, gain * gradient])
        squared_norm = 1 + 8 * gain**2
    solver, seconds = PrimalDual(), 0.0
    state = solver.setup(*parts, start.ravel(), step, 1 / (step * squared_norm), niter=_MOST_ITERATIONS)
    while solver.iiter < _MOST_ITERATIONS and (solver.iiter == 0 or scene.objective(state[0].reshape(shape)) > goal):
        begun = time.perf_counter()
        for _ in range(_LOOK_INTERVAL):
            state = solver.step(*state)
        seconds += time.perf_counter() - begun
    return Timing(seconds, state[0].reshape(shape))


def chambolle(scene: Scene, goal: float) -> Timing:
    """Run scikit-image's denoiser. It cannot be watched, so its iterations grow by the trend of its error."""
    iterations = 100
    while True:
        run = once(lambda count: denoise_tv_chambolle(scene.y, scene.lam, eps=0, max_num_iter=count), iterations)
        if scene.objective(run.answer) <= goal or iterations >= _MOST_ITERATIONS:
            return run
        iterations = round(1.25 * iterations)


def clarabel_trend(y: np.ndarray, D: sp.csr_array, lam: float) -> Timing:
    """Solve the trend filter's dual, a quadratic program in a box, which is Clarabel's quickest form of it."""
    settings, rows = clarabel.DefaultSettings(), D.shape[0]
    settings.verbose = False
    box = sp.csc_matrix(sp.vstack([sp.eye(rows), -sp.eye(rows)])), np.full(2 * rows, lam)
    data = sp.csc_matrix(sp.triu(D @ D.T)), -(D @ y), *box, [clarabel.NonnegativeConeT(2 * rows)], settings
    run = measure(lambda: clarabel.DefaultSolver(*data).solve())
    return Timing(run.seconds, y - D.T @ np.array(run.answer.x))
