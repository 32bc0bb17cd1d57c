"""Lines under and over curves."""

import numpy as np

from raposa.core.model.problem import Box, Problem
from raposa.core.relaxation._terms import NO_IDS
from raposa.core.relaxation.relaxation import Relaxation
from raposa.core.settings import Settings


def test_secants_of_an_integer_hold_on_a_fractional_bound():
    relaxation = Relaxation(Problem([0.0], [9.0], [True], {(0, 0): 1.0}), Settings())
    box = Box(np.zeros(2), np.array([3.5, 12.25]))
    rows = relaxation.rows(relaxation.terms.separate(np.array([3.4, 0.0]), box, NO_IDS, 9), box)
    assert len(rows.lower) == 1
    assert all(rows.value @ np.array([n, n * n])[rows.column] >= rows.lower[0] for n in range(4))
