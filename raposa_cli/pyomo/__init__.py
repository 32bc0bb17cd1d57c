"""Pyomo support. Importing this package registers raposa with both of Pyomo's solver factories."""

from . import ampl as ampl
from . import v2 as v2
