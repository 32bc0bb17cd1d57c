"""Random problems in raposa's own types."""

import modelling
import numpy as np

from raposa.core.model.problem import Function, Link
from raposa.nlreader.model import Model
from raposa.nlreader.translate import translate

LINKS = [(Function.EXP, 0.0), (Function.LOG, 0.0), *((Function.POWER, p) for p in (-2.0, -0.5, 0.3, 1.7))]


def random_problem(seed):
    """Return a problem with high powers and a link, and points of it."""
    random, model = np.random.default_rng(seed), modelling.random_model(seed, 2, 2, degree=5)
    problem = translate(Model(model.nl()), 0)
    x, y = problem.add_variable(0.0, 5.0), problem.add_variable()
    problem.links.append(Link(y, x, *LINKS[seed % len(LINKS)]))
    problem.objective |= {(0, y): 1.0, (0,) * (3 + seed % 5): 1.0, (1,) * (3 + seed % 3): -1.0}
    points = random.uniform(*np.array([*model.bounds, (0.01, 5)]).T, size=(60, 5))
    points[:, 2:4] = np.round(points[:, 2:4])
    points = points[np.isfinite(model.values(points.T, 0))]
    return problem, [np.append(point, problem.links[0].apply(point[4])) for point in points]
