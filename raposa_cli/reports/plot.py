"""Pictures, drawn with matplotlib. Text from users is never read as TeX."""

import io
import math
import warnings
from importlib.util import find_spec
from pathlib import Path

lazy from matplotlib.figure import Figure

from raposa.core.errors import RaposaError

from .result import Result
from .text import printable

FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise RaposaError(f"cannot draw {path.name}: the name must end in {', '.join(FORMATS)}")
    if find_spec("matplotlib") is None:
        raise RaposaError("drawing needs matplotlib: pip install 'raposa-solver[plot]'")


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    return printable(text).replace("$", r"\$")


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()


def draw_history(result: Result, title: str, kind: str) -> bytes:
    figure = new_figure(7, 4)
    axes = figure.subplots()
    for label, style, values in (
        ("incumbent", "o-", [step.objective for step in result.history]),
        ("bound", ".--", [step.bound for step in result.history]),
    ):
        points = [
            (step.seconds, v)
            for step, v in zip(result.history, values, strict=True)
            if v is not None and math.isfinite(v)
        ]
        axes.step([t for t, _ in points], [v for _, v in points], style, where="post", label=label, markersize=3)
    axes.set(xlabel="seconds", ylabel="objective", xlim=(0, None), title=literal(f"{title}: {result.reason}"))
    axes.grid(alpha=0.3)
    axes.legend()
    return rendered(figure, kind)
