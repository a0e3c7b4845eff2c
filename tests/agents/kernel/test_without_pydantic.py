"""Node programs stand on the standard library alone, and users' pydantic models work on them all the same."""

import subprocess
import sys
from dataclasses import dataclass

import pytest
from pydantic import BaseModel, Field, ValidationError, field_validator

import motefield
from motefield_agents import Algorithm, Decision
from motefield_agents.kernel import algorithm
from motefield_protocol import models
from support.programs import Direct

WITHOUT_LIBRARIES = """
import importlib, pkgutil, sys
import motefield_agents.kernel, motefield_agents.problems
from motefield_agents import Algorithm, Decision, NodeView, Role
from motefield_agents.problems.routing.splitting import Admm

for package in (motefield_agents.kernel, motefield_agents.problems):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)

class Parameters(Algorithm.Parameters):
    caution: float = 1.5

node = NodeView("n1", Role.SENSOR, (0, 0, 0), 1.0, 1.0, True, 1.0, {}, "lifetime", None, 0, 0.1, 9)
program = Admm(node, Admm.Parameters())
program.step(1, [])
print(type(program.decision()) is Decision, Parameters().caution)
"""


def test_every_node_program_imports_with_no_library_installed():
    paths = [sys.modules[name].__path__[0] + "/.." for name in ("motefield_agents", "motefield_protocol")]
    code = f"import sys; sys.path += {paths!r}" + WITHOUT_LIBRARIES
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", code], capture_output=True, text=True, check=False
    )
    assert done.stdout.split() == ["True", "1.5"], done.stderr


@pytest.mark.parametrize("name", ["Decision", "Interval"])
def test_the_kernel_has_the_fields_that_the_wire_has(name):
    assert getattr(algorithm, name)._fields == tuple(getattr(models, name).model_fields)


class Extended(Algorithm.Parameters):
    power: float = Field(default=1.0, ge=0)

    @field_validator("power")
    @classmethod
    def rounded(cls, value):
        return round(value)


class Own(BaseModel):
    power: int = Field(default=1, ge=0)


@dataclass
class Plain:
    power: float = algorithm.parameter(1.0, "Watts.", ge=0)


@pytest.mark.parametrize(("model", "given"), [(Extended, "2.9"), (Own, "3"), (Plain, "3")])
def test_parameters_of_each_kind_are_read_and_checked(model, given):
    class Tuned(Direct):
        Parameters = model

        def decision(self):
            return super().decision().model_copy(update={"power": float(self.parameters.power)})

    def run(**parameters):
        return motefield.run(
            "lifetime", "static-3", algorithm=Tuned, parameters=parameters, bus="memory", operate=False
        )

    assert {decision["power"] for decision in run(power=given).decisions.values()} == {3}
    with pytest.raises(motefield.InputError, match="power: must not be negative"):
        run(power="-1")
    with pytest.raises(motefield.InputError, match="did you mean 'power'"):
        run(powr=1)


def test_a_users_decision_is_checked_where_it_is_made():
    assert Decision(intervals=[{"start": 0, "shares": {"a": 1}}]).intervals[0].shares == {"a": 1.0}
    with pytest.raises(ValidationError):
        Decision(shares={"a": -1})
