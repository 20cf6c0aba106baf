"""Recover a sparse signal from measurements that keep only a few bits each.

A quantiser tells in which interval each measurement lies, and its two outer intervals are unbounded.
interval_pursuit asks for exactly that. Basis pursuit on the levels, with the norm of their true error as sigma, uses
less. One bit is the sign alone, which one_bit takes. It loses the signal's length, so all errors are of the direction.
"""

import matplotlib.pyplot as plt
import numpy as np

import kcs_rs as kcs
from _output import save

rng = np.random.default_rng(0)
m, n, nonzeros = 300, 400, 6
A = rng.standard_normal((m, n))
signal = np.zeros(n)
signal[rng.choice(n, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) / np.sqrt(nonzeros)
y = A @ signal


def error(result: kcs.Result) -> float:
    return float(np.linalg.norm(result.x / np.linalg.norm(result.x) - signal))


depths = range(1, 9)
errors = {"intervals": [], "levels": []}
for bits in depths:
    edges = np.linspace(-2.5, 2.5, 2**bits + 1)
    cell = np.searchsorted(edges[1:-1], y)
    levels = (edges[cell] + edges[cell + 1]) / 2
    edges[0], edges[-1] = -np.inf, np.inf
    result = kcs.one_bit(A, y > 0) if bits == 1 else kcs.interval_pursuit(A, edges[cell], edges[cell + 1])
    errors["intervals"].append(error(result))
    errors["levels"].append(error(kcs.basis_pursuit(A, levels, sigma=np.linalg.norm(levels - y))))
    print(f"{bits} bits: error {errors['intervals'][-1]:.1e} from intervals, {errors['levels'][-1]:.1e} from levels")

figure, ax = plt.subplots(figsize=(5.5, 3.4))
for name, values in errors.items():
    ax.semilogy(depths, values, marker="o", label=f"from {name}")
ax.set(xlabel="bits a measurement", ylabel="error of the direction")
ax.legend()
save(figure, "bits.png")
