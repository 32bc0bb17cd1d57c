"""What the rows and one pass of probing tell: cliques, on/off variables and implied bounds."""

from typing import NamedTuple

import numpy as np

from ..domain._domain import Domain
from ..domain.cliques import CliqueTable
from ..domain.probing import probe
from ..model.linearization import Linearization
from ..model.problem import Box
from ..model.rows import Rows

IMPLIED_SHARE = 0.2  # of a variable's range that a binary must take away to earn an implied-bound cut
CUTS_PER_BINARY = 20  # on each side
POINT = 1e-12  # relative width of a range that is a point with its error


class Switch(NamedTuple):
    """While the binary has the value `off`, a variable stays between two ends that are all but equal."""

    binary: int
    off: float
    low: float
    high: float


def implications(lifted: Linearization, domain: Domain, box: Box, table: CliqueTable) -> tuple[dict[int, Switch], Rows]:
    """Fill the table. Return the switches of the variables in nonlinear terms, and the implied-bound cuts
    x <= (1 - z) * (its bound if z = 0) + z * (its bound if z = 1).
    """
    switches: dict[int, Switch] = {}
    width = (box.upper - box.lower)[: lifted.n]
    watched = np.flatnonzero((width > 1) | (~lifted.integer & (width > 0)))
    watched = watched[np.argsort(~lifted.nonlinear[watched], kind="stable")]
    curved, width, cuts = watched[lifted.nonlinear[watched]], width[watched], []
    table.add_rows(lifted.rows, box)
    for j, (zero, one) in probe(lifted, domain, box) if len(lifted.rows.lower) else ():
        if zero is None or one is None:
            continue
        for value, (off, on) in enumerate(((zero, one), (one, zero))):
            table.add_implications(j, bool(value), off)
            low, high = off.lower[curved], off.upper[curved]
            for x in curved[high - low < POINT * np.abs(low) + (low == high)].tolist():
                if x not in switches or on.lower[x] > off.upper[x]:
                    switches[x] = Switch(j, float(value), off.lower.item(x), off.upper.item(x))
        for sign, at_zero, at_one in ((1.0, zero.lower, one.lower), (-1.0, zero.upper, one.upper)):
            change = np.abs(at_one[watched] - at_zero[watched])
            for x in watched[np.isfinite(change) & (change > IMPLIED_SHARE * width)][:CUTS_PER_BINARY].tolist():
                error = 2 * np.finfo(float).eps * max(abs(at_one[x]), abs(at_zero[x])) if at_zero[x] else 0.0
                cuts.append(({x: sign, j: sign * (at_zero[x] - at_one[x])}, sign * at_zero[x] - error, np.inf))
    return switches, Rows.of(cuts)
