"""Operators as users write them."""

import threading
import time


class OneAtATime:
    """A matrix known by its products, which counts the times that two threads were in them at once."""

    def __init__(self, matrix):
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype
        self.clashes, self.threads, self._inside = 0, set(), 0

    def _product(self, matrix, vector):
        self.threads.add(threading.get_ident())
        self.clashes += self._inside
        self._inside += 1
        time.sleep(1e-5)
        self._inside -= 1
        return matrix @ vector

    def matvec(self, x):
        return self._product(self.matrix, x)

    def rmatvec(self, y):
        return self._product(self.matrix.conj().T, y)
