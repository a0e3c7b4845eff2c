"""Describe what programs may rely on, a line for each thing. Run this file to print the lines."""

import dataclasses
import inspect

import typer
from pydantic import BaseModel

import motefield
import motefield_agents
from motefield.cli import app
from motefield.common.registry import algorithms_of, online_algorithms_of, problems
from motefield.problems.problem import load_problem
from motefield_agents.hosting.loading import load_algorithm, parameter_model
from motefield_protocol.topics import Topics


def surface():
    return [*_names(motefield), *_names(motefield_agents), *_commands(), *_problems(), *_topics()]


def _names(package):
    for name in package.__all__:
        thing, path = getattr(package, name), f"{package.__name__}.{name}"
        if inspect.isfunction(thing):
            yield path + _signature(thing)
        elif inspect.isclass(thing) and thing.__module__.startswith("motefield"):
            yield from _class(path, thing)
        else:
            yield path


def _class(path, kind):
    fields = [*getattr(kind, "_fields", ()), *getattr(kind, "__members__", ())]
    if issubclass(kind, BaseModel):  # only their fields are public
        yield f"{path}: {' '.join(kind.model_fields)}"
        return
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]
    members = {
        name: member
        for base in reversed(kind.__mro__)
        if base.__module__.startswith("motefield")
        for name, member in (dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))).items()
        if not name.startswith("_") and name not in fields
    }
    methods = {name: member for name, member in members.items() if inspect.isfunction(member)}
    attributes = [name for name in (*fields, *members) if name not in methods and not name.startswith("_")]
    made_by_users = not fields and inspect.isfunction(kind.__init__)
    yield f"{path}{_signature(kind) if made_by_users else ''}: {' '.join(attributes)}".rstrip(": ")
    for name, method in methods.items():
        yield f"{path}.{name}{_signature(method)}"


def _signature(function):
    parameters = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.VAR_KEYWORD:
            names = one.annotation.__args__[0].__annotations__
            parameters += [inspect.Parameter(name, one.KEYWORD_ONLY, default=...) for name in names]
        else:
            parameters.append(one.replace(annotation=one.empty))
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        words = [word for one in command.params for word in (*one.opts, *one.secondary_opts)]
        yield f"motefield {name} {' '.join(words)}"


def _problems():
    for problem in problems():
        yield f"solve {problem}: {' '.join(load_problem(problem).methods)}"
        for name in (*algorithms_of(problem), *online_algorithms_of(problem)):
            parameters = parameter_model(load_algorithm(name, problem)).model_fields
            yield f"run {problem} {name}: {' '.join(parameters)}".rstrip(": ")


def _topics():
    topics = Topics("NETWORK")
    yield from (topics.status("HOST"), topics.node("HOST", "NODE"), topics.report("HOST"))
    yield from (topics.bundle("RECEIVER", "SENDER"), topics.orders("HOST"), topics.run, topics.requests)
    yield topics.links(None)


if __name__ == "__main__":
    print(*surface(), sep="\n")
