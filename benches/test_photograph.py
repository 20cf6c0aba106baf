"""A photograph from 30% of its pixels."""

import scipy.fft
import skimage

from . import instances, peers
from .report import Figure

TOL = 1e-3


def test_against_spgl1(clock, topic, seed, threads):
    image = skimage.transform.downscale_local_mean(skimage.data.camera() / 255, 2)
    problem = instances.pixels(scipy.fft.dctn(image, norm="ortho"), seed)
    run = clock(problem.solver(tol=TOL, threads=threads))
    ours = Figure(run.answer.method, run.seconds, problem.verify(run.answer, TOL))
    peer = peers.spgl1_pixels(problem)
    theirs = Figure("spgl1", peer.seconds, problem.suboptimality(peer.answer, run.answer.dual))
    topic.speedup(f"256 × 256, DCT basis, tol = {TOL}", ours, theirs, at_least=10)
