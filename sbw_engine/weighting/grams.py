"""Gram matrices of many resamples from one matrix product."""

from functools import cached_property

import numpy as np

_MOST_PRODUCTS = 80_000_000


class Grams:
    def __init__(self, z: np.ndarray) -> None:
        self._z = z

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """z' diag(c) z for each column c."""
        rows, terms = self._z.shape
        if counts.shape[1] < 4 or terms > 40 or rows * terms * terms > 2 * _MOST_PRODUCTS:
            return np.stack([(self._z.T * column) @ self._z for column in counts.T])
        products, unpack = self._products
        return np.take(counts.T @ products, unpack, axis=1)

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's outer product, upper triangle only, and the indices that unpack one."""
        left, right = np.triu_indices(self._z.shape[1])
        unpack = np.empty((self._z.shape[1],) * 2, dtype=np.intp)
        unpack[left, right] = unpack[right, left] = np.arange(left.size)
        products = np.take(self._z, left, axis=1)
        for start in range(0, len(products), 4096):
            products[start : start + 4096] *= np.take(self._z[start : start + 4096], right, axis=1)
        return products, unpack
