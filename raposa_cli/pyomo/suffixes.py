"""Import suffixes on the sub-blocks of a Pyomo model. Pyomo's solver interfaces fill only those on the model itself."""

import contextlib
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import import_suffix_generator


def find_import_suffixes(model: Any) -> list[tuple[str, Any]]:
    """Return the active import suffixes of the model and its sub-blocks, each with its name."""
    if isinstance(model, IBlock):
        return [(suffix.storage_key, suffix) for suffix in import_suffix_generator(model)]
    return [pair for block in model.block_data_objects(active=True) for pair in active_import_suffix_generator(block)]


def fill_suffix(suffix: Any, model: Any, values: Any) -> None:
    """Replace the suffix's content. One on a sub-block takes only the values of the components inside that block."""
    owner = get_parent(suffix)
    suffix.clear()
    suffix.update(pair for pair in values.items() if owner is model or is_inside(pair[0], owner))


def get_parent(component: Any) -> Any:
    return component.parent_block() if hasattr(component, "parent_block") else component.parent


def is_inside(component: Any, block: Any) -> bool:
    while component is not None and component is not block:
        component = get_parent(component)
    return component is block


@contextlib.contextmanager
def import_nested_suffixes(model: Any) -> Iterator[None]:
    """Let Pyomo fill suffixes of the same names on the model itself, and copy their values to the sub-blocks."""
    suffixes = find_import_suffixes(model) if isinstance(model, BlockData) else []
    nested = [(name, suffix) for name, suffix in suffixes if suffix.parent_block() is not model]
    added_names = {name for name, _ in nested if not hasattr(model, name)}
    for name in added_names:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    try:
        yield
        imported = dict(active_import_suffix_generator(model)) if nested else {}
        for name, suffix in nested:
            fill_suffix(suffix, model, imported.get(name, {}))
    finally:
        for name in added_names:
            model.del_component(name)
