"""The public API. `__init__.py` reads this list, and imports each name when it is first used."""

from motefield.central.checking import CheckResult, check
from motefield.central.completing import ImportResult
from motefield.central.generating import generate
from motefield.central.graphs import from_networkx, to_networkx
from motefield.central.importing import import_nodes
from motefield.central.solving import SolveResult, solve
from motefield.coordination.results import Operation, RunResult
from motefield.dashboard.server import Dashboard
from motefield.deploy.project import Deployment, write_deployment
from motefield.deploy.services import coordinate, serve_agents, serve_bridge
from motefield.firmware.folder import BoardFolder, write_firmware
from motefield.launch.running import run
from motefield.problems.problem import SolveProgress
from motefield.records.record import Record, load_record
from motefield.scenario.files import example_names, load_scenario, save_scenario
from motefield.scenario.model import Scenario
from motefield.study.comparing import Comparison, compare
from motefield.study.outcomes import Sweep, load_sweep
from motefield.study.reporting import report
from motefield.study.sweeping import sweep
from motefield_protocol.errors import InputError, MotefieldError, RunError
from motefield_protocol.messages import Progress

__all__ = [
    "BoardFolder",
    "CheckResult",
    "Comparison",
    "Dashboard",
    "Deployment",
    "ImportResult",
    "InputError",
    "MotefieldError",
    "Operation",
    "Progress",
    "Record",
    "RunError",
    "RunResult",
    "Scenario",
    "SolveProgress",
    "SolveResult",
    "Sweep",
    "check",
    "compare",
    "coordinate",
    "example_names",
    "from_networkx",
    "generate",
    "import_nodes",
    "load_record",
    "load_scenario",
    "load_sweep",
    "report",
    "run",
    "save_scenario",
    "serve_agents",
    "serve_bridge",
    "solve",
    "sweep",
    "to_networkx",
    "write_deployment",
    "write_firmware",
]
