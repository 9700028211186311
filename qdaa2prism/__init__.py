"""Biochemical ODE models as Markov chains for PRISM and Storm.

The names here are the whole public interface. Each is imported on first use, so that the
command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import InputError, LimitError, QdaaError

if TYPE_CHECKING:
    from ._abstraction.abstraction import Abstraction as Abstraction
    from ._abstraction.abstraction import abstract as abstract
    from ._chain.build import build as build
    from ._chain.chain import Chain as Chain
    from ._checking.check import Result as Result
    from ._checking.check import check as check
    from ._checking.check import to_storm as to_storm
    from ._checking.validate import validate as validate
    from ._exporters.export import export as export
    from ._exporters.mdp import export_mdp as export_mdp
    from ._model.model import Model as Model
    from ._readers.load import load as load
    from ._readers.load import parse as parse
    from ._readers.writer import to_bio as to_bio
    from ._spurious.comparison import compare as compare
    from ._spurious.counterexamples import counterexamples as counterexamples
    from ._spurious.trail import read_trail as read_trail
    from ._spurious.verdict import Verdict as Verdict
    from ._spurious.verdict import judge as judge
    from ._sweep.sweep import sweep as sweep
    from ._views.figure import save_figure as save_figure
    from ._views.outcome_plot import plot_outcome as plot_outcome
    from ._views.path_plot import plot_path as plot_path
    from ._views.reach_plot import plot_reach as plot_reach
    from ._views.report import write_report as write_report
    from ._views.sweep_plot import plot_sweep as plot_sweep
    from ._views.time_plot import plot_time as plot_time

__version__ = "0.1.0"

_HOMES = {
    "Model": "_model.model",
    "load": "_readers.load",
    "parse": "_readers.load",
    "to_bio": "_readers.writer",
    "Chain": "_chain.chain",
    "build": "_chain.build",
    "export": "_exporters.export",
    "Result": "_checking.check",
    "check": "_checking.check",
    "to_storm": "_checking.check",
    "sweep": "_sweep.sweep",
    "Abstraction": "_abstraction.abstraction",
    "abstract": "_abstraction.abstraction",
    "export_mdp": "_exporters.mdp",
    "compare": "_spurious.comparison",
    "Verdict": "_spurious.verdict",
    "judge": "_spurious.verdict",
    "read_trail": "_spurious.trail",
    "counterexamples": "_spurious.counterexamples",
    "validate": "_checking.validate",
    "plot_reach": "_views.reach_plot",
    "plot_time": "_views.time_plot",
    "plot_outcome": "_views.outcome_plot",
    "plot_path": "_views.path_plot",
    "plot_sweep": "_views.sweep_plot",
    "save_figure": "_views.figure",
    "write_report": "_views.report",
}

__all__ = ["InputError", "LimitError", "QdaaError"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
