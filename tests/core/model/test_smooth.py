"""Derivatives, against finite differences."""

import numpy as np
import pytest
from problems import random_problem

from raposa.core.model.linearization import Linearization
from raposa.core.model.smooth import SmoothProblem

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_derivatives_agree_with_finite_differences():
    for seed in range(30):
        problem, random = random_problem(seed)[0], np.random.default_rng(seed)
        lifted = Linearization(problem)
        box = lifted.box()
        box.lower[3] = box.upper[3] = seed % 2
        nlp = SmoothProblem(lifted, box, all_rows=True)
        x, weights = random.uniform(0.5, 1.5, len(nlp.free)), random.normal(size=nlp.m)

        def dense(values, pattern, shape):
            matrix = np.zeros(shape)
            matrix[pattern] = values
            return matrix

        def differences(function, x=x):
            return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]).T

        def jacobian(x, nlp=nlp):
            return dense(nlp.jacobian(x), nlp.jacobianstructure(), (nlp.m, len(x)))

        def lagrangian_gradient(x, nlp=nlp, weights=weights):
            return 0.7 * nlp.gradient(x) + weights @ jacobian(x)

        assert nlp.gradient(x) == pytest.approx(differences(nlp.objective), rel=1e-5, abs=1e-5)
        assert jacobian(x) == pytest.approx(differences(nlp.constraints), rel=1e-5, abs=1e-5)
        hessian = dense(nlp.hessian(x, weights, 0.7), nlp.hessianstructure(), (len(x), len(x)))
        assert hessian == pytest.approx(np.tril(differences(lagrangian_gradient)), rel=1e-5, abs=1e-5)
