"""From a Pyomo model to an .nl file in memory, and from a result back into the model."""

import dataclasses
import io
from collections import defaultdict
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter

from raposa.core.errors import RaposaError
from raposa.nlreader.model import Model
from raposa.nlreader.solfile import REAL

from ..driver.run import Run
from ..reports.bound_duals import bound_duals
from ..reports.result import Result, Solution
from ..reports.suffixes import suffixes
from .complementarity import complementarity_rows
from .disjunctions import has_disjunctions, without_disjunctions
from .suffixes import fill_suffix, find_import_suffixes


class ExportedModel:
    """`model` is None if Pyomo finds it infeasible while writing; `contradiction` then says why."""

    def __init__(self, block: Any) -> None:
        if not isinstance(block, BlockData | IBlock):
            raise TypeError(f"expected a path or a Pyomo model, not {type(block).__name__}")
        if isinstance(block, BlockData) and not block.is_constructed():
            raise RaposaError("the Pyomo model is abstract; solve the result of its create_instance()")
        self.block, self.contradiction = block, ""
        self.model: Model | None = None
        self.variables: list[Any] = []
        self.rows: list[Any] = []
        self.objectives = list(block.component_data_objects(pyo.Objective, active=True))
        written, self.originals = without_disjunctions(block) if has_disjunctions(block) else (block, ComponentMap())
        try:
            with complementarity_rows(written):
                self.model = self.write(written)
        except InfeasibleConstraintException as error:
            self.contradiction = " ".join(str(error).split())
        except ValueError as error:
            raise RaposaError(f"Pyomo cannot write the model: {' '.join(str(error).split())}") from None

    def write(self, block: Any) -> Model:
        """Rows without variables are written too, so that they are checked like all others."""
        options = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}
        info = NLWriter().write(block, text := io.StringIO(), **options)
        self.variables, self.rows, self.objectives = (
            [self.originals.get(component, component) for component in components]
            for components in (info.variables, info.constraints, info.objectives)
        )
        if not self.variables:  # the format needs one
            (filler := pyo.Var(bounds=(0, 0))).construct()
            NLWriter().write(block, text := io.StringIO(), export_nonlinear_variables=[filler], **options)
        model = Model(text.getvalue().encode())
        model.variable_names = distinct_names(self.variables) or model.variable_names
        model.row_names = distinct_names(self.rows + self.objectives) or model.row_names
        return model

    def sense(self, objno: int | None) -> float:
        """Return -1 if the chosen objective is maximised, and else 1."""
        chosen = self.objectives[:1] if objno is None else self.objectives[objno - 1 : objno]
        return float(chosen[0].sense) if chosen else 1.0

    def without_filler(self, result: Result) -> Result:
        if self.variables:
            return result
        return dataclasses.replace(result, values={}, solutions=[Solution(value, {}) for value, _ in result.solutions])

    def values(self, point: Solution) -> Any:
        return ComponentMap(zip(self.variables, point.values.values(), strict=True))

    def duals(self, result: Result) -> Any:
        return ComponentMap(zip(self.rows, result.duals.values(), strict=False))

    def reduced_costs(self, run: Run, result: Result) -> Any:
        if (sides := bound_duals(run, result)) is None:
            return ComponentMap()
        costs = sides[0] | sides[1]
        return ComponentMap((variable, costs.get(j, 0.0)) for j, variable in enumerate(self.variables))

    def load(self, run: Run, result: Result) -> None:
        if result.solutions:
            StaleFlagManager.mark_all_as_stale()
            self.load_values(self.values(result.solutions[0]))
        self.load_suffixes(run, result)

    def load_values(self, values: Any) -> None:
        """A Boolean variable follows the binary that stands for it in the copy."""
        for variable, value in values.items():
            variable.set_value(value, skip_validation=True)
        for copy, original in self.originals.items():
            if copy.ctype is pyo.BooleanVar and (binary := copy.get_associated_binary()) in values:
                original.set_value(values[binary] > 0.5)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_suffixes(self, run: Run, result: Result) -> None:
        """Replace the content of each suffix that the model imports."""
        requested = find_import_suffixes(self.block)
        names = {name for name, _ in requested}
        imported: defaultdict[str, Any] = defaultdict(ComponentMap)
        if "dual" in names:
            imported["dual"] = self.duals(result)
        if "rc" in names:
            imported["rc"] = self.reduced_costs(run, result)
        owners = (self.variables, self.rows, self.objectives, [self.block])
        for kind, name, values, _ in suffixes(run, result) if names - {"dual", "rc"} else ():
            imported[name].update((owners[kind % REAL][index], value) for index, value in values.items())
        for name, suffix in requested:
            fill_suffix(suffix, self.block, imported[name])


def distinct_names(components: list[Any]) -> list[str]:
    """Return no names unless they tell the components apart. Those of two models, or of none, may not."""
    names = [str(component.name) for component in components]
    return names if len(set(names)) == len(names) else []
