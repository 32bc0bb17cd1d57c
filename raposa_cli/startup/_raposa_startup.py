"""Registers raposa's solvers when `pyomo.environ` is imported. Pyomo itself loads no third-party plugins.

Python runs `install_pyomo_hook` at every start, as `raposa_startup.pth` asks. So this module is installed beside the
package, and imports nothing that is not loaded already. A `.start` file would cost 18 ms: it imports pkgutil and re.
"""

import sys
lazy from collections.abc import Callable, Sequence
lazy from importlib import import_module
lazy from importlib.machinery import ModuleSpec
lazy from types import ModuleType
lazy from typing import Any

SOLVER_NAMES = {"pyomo.opt": ("raposa", "raposa_v2"), "pyomo.contrib.solver.common.factory": ("raposa",)}


def install_pyomo_hook() -> None:
    sys.meta_path.insert(0, PyomoFinder())


class PyomoFinder:
    """An import hook that finds `pyomo.environ` as the other finders do, and registers the solvers after it loads."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "pyomo.environ":
            return None
        finders = [finder for finder in sys.meta_path if not isinstance(finder, PyomoFinder)]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in finders)), None)
        if spec and spec.loader:
            exec_module = spec.loader.exec_module

            def exec_and_register(module: ModuleType) -> None:
                exec_module(module)
                register_solvers()

            spec.loader.exec_module = exec_and_register  # type: ignore[method-assign]
        return spec


def register_solvers() -> None:
    for module_name, solver_names in SOLVER_NAMES.items():
        factory = getattr(sys.modules.get(module_name), "SolverFactory", None)
        for name in solver_names:
            if factory is not None and name not in factory:
                factory._cls[name], factory._doc[name] = make_constructor(factory, name), "The raposa global solver"


def make_constructor(factory: Any, name: str) -> Callable[..., Any]:
    """Return a stand-in for the solver's class, so that a script that does not use raposa never imports it."""

    def construct_solver(**keywords: Any) -> Any:
        import_module("raposa.pyomo")  # replaces the stand-ins
        return factory.get_class(name)(**keywords)

    return construct_solver
