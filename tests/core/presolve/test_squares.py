"""Sums of squares, against the forms that they stand for."""

import numpy as np
import pytest

from raposa.core.presolve import squares
from raposa.core.presolve.squares import as_squares, quadratic_forms


def form_of(matrix):
    rows, columns = np.nonzero(np.triu(matrix))
    terms = {
        (i, j): float(matrix[i, j]) * (1 if i == j else 2) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)
    }
    [form] = quadratic_forms(terms)
    return form


def laplacian(size, chords, random):
    """That of a ring with chords. It is singular, and its diagonal just dominates."""
    matrix = np.zeros((size, size))
    for i, j in [*((k, (k + 1) % size) for k in range(size)), *random.integers(size, size=(chords, 2))]:
        matrix[[i, j, i, j], [i, j, j, i]] += np.array([1, 1, -1, -1]) * random.integers(1, 9) * (i != j)
    return matrix


def gram(size, rank, random):
    factor = random.integers(-3, 4, (rank, size)).astype(float)
    factor[0] = 1
    return factor.T @ factor


def banded(size, random):
    """Convex, but not diagonally dominant."""
    factor = sum(np.diag(random.integers(1, 4, size - k).astype(float), k) * (4 if k == 0 else 1) for k in range(4))
    return factor.T @ factor


MATRICES = {
    "dense": (lambda random: gram(30, 60, random), "dense_squares"),
    "dense and singular": (lambda random: gram(150, 20, random), "dense_squares"),
    "banded": (lambda random: banded(600, random), "sparse_squares"),
    "sparse and singular": (lambda random: laplacian(600, 20, random), "dominant_squares"),
    "second differences": (lambda _: (d := np.diff(np.eye(300), 2)) @ d.T, "dense_squares"),
    "too much fill": (lambda random: laplacian(1500, 4000, random), "dominant_squares"),
}


@pytest.mark.parametrize("name", MATRICES)
def test_squares_add_up_to_a_convex_form_and_a_slightly_indefinite_one_is_refused(name, monkeypatch):
    random, (make, method) = np.random.default_rng(0), MATRICES[name]
    matrix, results, original = make(random), [], getattr(squares, method)
    monkeypatch.setattr(squares, method, lambda *a: results.append(original(*a)) or results[-1])
    found = as_squares(form_of(-matrix), -1.0)
    assert found and found is results[0] and all(weight > 0 for weight, _ in found)
    for x in random.normal(size=(3, len(matrix))):
        value = sum(weight * sum(w * x[j] for j, w in form.items()) ** 2 for weight, form in found)
        assert value == pytest.approx(x @ matrix @ x, rel=1e-10)
    least = np.linalg.eigvalsh(matrix)[0]
    assert as_squares(form_of(matrix - (least + 1e-6) * np.eye(len(matrix))), 1.0) is None
