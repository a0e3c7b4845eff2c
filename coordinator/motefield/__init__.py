"""Motefield: emulate battery-powered wireless networks, and score distributed algorithms against the optimum.

The names in `__all__` are the public API; submodules are private. Each name is imported on first use,
so that the command line and the agents start quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "motefield.checking": ["CheckResult", "check"],
    "motefield.comparing": ["Comparison", "compare"],
    "motefield.dashboard.server": ["Dashboard"],
    "motefield.deploy.project": ["Deployment", "write_deployment"],
    "motefield.deploy.services": ["coordinate", "serve_agents", "serve_bridge"],
    "motefield.generating": ["generate"],
    "motefield.importing": ["ImportResult", "import_nodes"],
    "motefield.runner.launch": ["run"],
    "motefield.runner.results": ["Operation", "RunResult"],
    "motefield.scenario.load": ["example_names", "load_scenario"],
    "motefield.scenario.model": ["Scenario"],
    "motefield.scenario.save": ["save_scenario"],
    "motefield.solvers.problem": ["SolveProgress"],
    "motefield.solving": ["SolveResult", "solve"],
    "motefield.study.outcomes": ["Sweep", "load_sweep"],
    "motefield.study.record": ["Record", "load_record"],
    "motefield.study.reporting": ["report"],
    "motefield.study.sweeping": ["sweep"],
    "motefield_protocol.errors": ["InputError", "MotefieldError", "RunError"],
    "motefield_protocol.messages": ["Progress"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'motefield' has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)
