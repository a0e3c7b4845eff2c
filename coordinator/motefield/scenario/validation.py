"""Validate plain data against a model, and word what is wrong for a person."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from motefield.scenario.document import Key, Places, fold_key
from motefield.scenario.units import read_quantity
from motefield_protocol.errors import InputError, unknown

M = TypeVar("M", bound=BaseModel)
_MOST_ERRORS = 8


def validate(model: type[M], data: Any, places: Places, voltage: Callable[[], float] | None = None) -> M:
    try:
        return model.model_validate(data, context={"read_quantity": partial(read_quantity, voltage=voltage)})
    except ValidationError as error:
        problems = error.errors()
        # A misspelt key also leaves the right one missing; the misspelling is the news.
        misspelt = {problem["loc"][:-1] for problem in problems if problem["type"] == "extra_forbidden"}
        lines = list(
            dict.fromkeys(
                f"{places.describe(problem['loc'])}: {_cause(model, problem)}"
                for problem in problems[:1000]
                if problem["type"] != "missing" or problem["loc"][:-1] not in misspelt
            )
        )
        rest = [f"and {len(lines) - _MOST_ERRORS} more"] if len(lines) > _MOST_ERRORS else []
        raise InputError("\n".join(lines[:_MOST_ERRORS] + rest)) from None


def read_parameters(model: type[M], given: Mapping[str, Any], owner: str) -> M:
    """Read the `--set name=value` parameters of the method or algorithm named `owner`."""
    for name in given:
        if name not in model.model_fields:
            raise InputError(f"{owner}: {unknown('parameter', name, model.model_fields)}")
    return validate(model, dict(given), Places(owner))


def fold_keys(data: dict[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """Spell a key such as `Required Lifetime` as it is known, unless that one is there as well."""
    names = set(known)
    if names.issuperset(data):
        return data
    folded: dict[str, Any] = {}
    for key, value in data.items():
        name = fold_key(str(key))
        folded[name if name in names and name not in data and name not in folded else key] = value
    return folded


def fold_model_keys(model: type[BaseModel], data: Any) -> Any:
    """Fold the keys of a model and of the models within it. Keys that are the user's own names stay."""
    if isinstance(data, list):
        return [fold_model_keys(model, item) for item in data]
    if not isinstance(data, dict):
        return data
    inner = _inner_models(model)
    return {
        key: fold_model_keys(within, value) if (within := inner.get(key)) else value
        for key, value in fold_keys(data, inner).items()
    }


@cache
def _inner_models(model: type[BaseModel]) -> dict[str, type[BaseModel] | None]:
    """Return each key of a model, with the model that its value holds, if any."""
    fields = model.model_fields.items()
    return {field.alias or name: next(_models_in(field.annotation), None) for name, field in fields}


def _cause(model: type[BaseModel], problem: ErrorDetails) -> str:
    key, limits, given = problem["loc"], problem.get("ctx", {}), problem["input"]
    match problem["type"]:
        case "extra_forbidden" if given is None and str(key[-1])[:1].isdigit():
            return "a comma splits a number here; write a decimal point, and no thousands separator"
        case "extra_forbidden" if given is None and ":" in str(key[-1]):
            return "a space must follow the colon"
        case "extra_forbidden":
            return unknown("key", str(key[-1]), _keys_at(model, key[:-1]))
        case "missing":
            return "is missing"
        case "value_error":
            return str(limits["error"])
        case "greater_than_equal" if limits["ge"] == 0:
            return f"must not be negative, but is {given}"
        case "model_type" | "dict_type":
            return "expected keys with values" + _instead(given)
    return problem["msg"].replace("Input should", "must") + _instead(given)


def _instead(given: Any) -> str:
    if given is None:
        return ", but is empty"
    return "" if isinstance(given, dict | list) else f", but is {str(given)[:60]!r}"


def _keys_at(model: type[BaseModel], key: Key) -> list[str]:
    for part in key:
        model = _inner_models(model).get(str(part)) or model
    return list(_inner_models(model))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
