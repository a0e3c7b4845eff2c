"""A user's file, translated, computes on MicroPython what it does on Python, or is refused by line."""

import json
import subprocess

import pytest

import motefield
from motefield.firmware.programs import board_files, check_translatable
from motefield_agents.hosting.loading import load_algorithm
from motefield_protocol.core.node import Role
from support.hardware import FIELD, external, micropython

HEAD = """from motefield_agents import Algorithm, Decision
IMPORTS


class Own(Algorithm):
    def step(self, round, inbox):
        BODY

    def decision(self):
        return Decision()
"""

WITNESS = """
from __future__ import annotations

import bisect, hashlib, math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import chain, zip_longest
from operator import itemgetter
from typing import Generic, NamedTuple, TypedDict, TypeVar, cast

import numpy
from beside import twice
from motefield_agents import Algorithm, Decision, Role

T = TypeVar("T")


class Colour(StrEnum):
    RED = "red"
    BLUE = "blue"


class Point(NamedTuple):
    x: float
    y: float = 2.0

    def norm(self) -> float:
        return math.hypot(*self)


class Pair(NamedTuple):
    left: int
    right: int


class Said(TypedDict):
    count: int


@dataclass
class Box(Generic[T]):
    name: str
    items: list[T] = field(default_factory=list)


@dataclass
class Crate(Box[int]):
    size: int = 3


def plot():
    return numpy.zeros(3)


class Own(Algorithm):
    def decision(self):
        return Decision()

    def step(self, round, /, inbox) -> dict:
        names = [f"n{number:02d}" for number in range(30, 0, -1)]
        table = {name: len(name) for name in names}
        groups = defaultdict(list)
        for name in names:
            groups[name[1]].append(name)
        crate, other = Crate("a"), Crate("b", size=4)
        crate.items.append(1)
        return [
            list(table),
            list({"z": 1, **table, "a": 2}),
            list(dict.fromkeys(names)),
            sorted(names, key=lambda name: name[2] in "02468"),
            sorted(enumerate(names), key=lambda pair: pair[0] // 7, reverse=True)[3][1],
            sorted(table.keys() - names[2:]),
            {"a": 1, "b": {"c": 2}} == {"b": {"c": 2}, "a": 1},
            [len(group) for group in groups.values()],
            [*names[:2], "x", *(1, 2)],
            list(Point(1.5)._replace(y=2)),
            Point(3, 4).norm(),
            list(Pair._make([1, 2])._replace(left=5)),
            [crate.items, other.items, replace(other, name="c").size, crate == Crate("a", [1])],
            [list(Colour), Colour("red") is Colour.RED, Role.BASE],
            Said(count=cast(int, 2))["count"],
            isinstance(1.5, int | float),
            [list(pair) for pair in zip("ab", [1, 2], strict=True)],
            [list(pair) for pair in zip_longest([1], chain([2], [3]))],
            max([(1, "b"), (2, "a")], key=itemgetter(1))[0],
            [bisect.bisect_left([1, 2, 2, 3], 2), bisect.bisect_right([1, 2, 2, 3], 2)],
            [math.dist((0, 0, 0), (1, 2, 2)), math.isclose(math.log1p(1e-12), 1e-12, rel_tol=1e-9)],
            list(hashlib.blake2b(b"seed" * 50, digest_size=8).digest()),
            f"{{{1.23456:.{round}f} {names[0]!r}}}",
            min(range(3), key=[5, 2, 7].__getitem__),
            twice(4),
        ]
"""


@pytest.mark.parametrize("compiled", [True, False])
def test_a_translated_file_computes_the_same_on_micropython(tmp_path, monkeypatch, compiled):
    (tmp_path / "own.py").write_text(WITNESS)
    (tmp_path / "beside.py").write_text("def twice(number: int) -> int:\n    return 2 * number\n")
    monkeypatch.syspath_prepend(tmp_path)
    found = load_algorithm(f"{tmp_path}/own.py:Own", "")
    (board := tmp_path / "board").mkdir()
    files = board_files(Role.SENSOR, {"own.py:Own": found}, compiled=compiled)
    for name, content in files.items():
        (board / name).write_bytes(content)
    modules = [name.partition(".")[0] for name in files if name.endswith("py") and name != "main.py"]
    script = f"import json, {', '.join(modules)}; print(json.dumps(own_1.Own(None, None).step(2, [])))"
    done = subprocess.run([micropython(), "-c", script], cwd=board, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads(done.stdout) == found(None, None).step(2, [])


@pytest.mark.parametrize(
    ("imports", "body", "line", "cause"),
    [
        ("import numpy as np", "return {'': np.mean([1])}", 7, "MicroPython has no numpy.mean"),
        ("from statistics import mean", "return {'': mean([1])}", 2, "MicroPython has no statistics.mean"),
        ("import math", "return {'': math.comb(4, 2)}", 7, "MicroPython has no math.comb"),
        ("", "import functools", 7, "MicroPython has no functools"),
        ("", "match round:\n            case 1: return {}", 7, "MicroPython cannot take a match statement"),
        ("", "return {'': self.node.id.removeprefix('n')}", 7, "MicroPython has no removeprefix"),
        ("", "x = 1\n        return {'': vars(self)}", 8, "MicroPython has no vars"),
        (
            "",
            "x = {}\n\n        del x[1], (self.a, [x.b]), x.c\n        return '\\N{DEGREE SIGN}' @ x",
            None,
            None,
        ),
    ],
)
def test_what_micropython_cannot_take_is_refused_with_its_line(tmp_path, imports, body, line, cause):
    (file := tmp_path / "own.py").write_text(HEAD.replace("IMPORTS", imports).replace("BODY", body))
    with pytest.raises(motefield.InputError) as caught:
        check_translatable(load_algorithm(f"{file}:Own", ""))
    assert str(caught.value).startswith(f"{file}:{line or 9}: {cause or 'MicroPython cannot take this line'}")


def test_deploy_refuses_what_a_board_cannot_do(tmp_path):
    mixed, out = external(FIELD, "n2"), tmp_path / "project"
    with pytest.raises(
        motefield.InputError, match="n2 is left to a board, which cannot run admm; choose from"
    ):
        motefield.write_deployment(mixed, out, algorithm="admm")
    (file := tmp_path / "own.py").write_text(HEAD.replace("IMPORTS", "").replace("BODY", "import numpy"))
    with pytest.raises(motefield.InputError, match=r"own\.py:7: MicroPython has no numpy"):
        motefield.write_deployment(mixed, out, algorithm=f"{file}:Own")
    assert not out.exists()
    assert motefield.write_deployment(mixed, out, live=True).algorithm == "online-prices"
    assert "--live" in (out / "docker-compose.yml").read_text()
