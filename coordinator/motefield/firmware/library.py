"""What MicroPython has of Python's library on an ESP32 and a Pico W, and what stands in for the rest."""

MISSING = "motefield_agents.board.missing"
LANGUAGE = f"{MISSING}.language"

_NATIVE = {
    "array": "array",
    "binascii": "a2b_base64 b2a_base64 crc32 hexlify unhexlify",
    "collections": "OrderedDict namedtuple",
    "gc": "collect",
    "heapq": "heapify heappop heappush",
    "io": "BytesIO IOBase StringIO",
    "json": "dump dumps load loads",
    "math": "acos acosh asin asinh atan atan2 atanh ceil copysign cos cosh degrees e erf erfc exp expm1 fabs "
    "factorial floor fmod frexp gamma inf isclose isfinite isinf isnan ldexp lgamma log log10 log2 modf nan "
    "pi pow radians sin sinh sqrt tan tanh tau trunc",
    "os": "listdir urandom",
    "random": "choice getrandbits randint random randrange seed uniform",
    "struct": "calcsize pack pack_into unpack unpack_from",
    "sys": "implementation maxsize modules path stderr stdin stdout",
}
NATIVE = {module: frozenset(names.split()) for module, names in _NATIVE.items()}


def _alike(module: str, file: str, names: str) -> dict[tuple[str, str], tuple[str, str]]:
    return {(module, name): (f"{MISSING}.{file}", name) for name in names.split()}


STAND_INS = {
    **_alike("math", "numbers", "dist fsum hypot log1p prod"),
    **_alike("bisect", "sequences", "bisect_left bisect_right"),
    **_alike("itertools", "sequences", "chain compress zip_longest"),
    **_alike("operator", "sequences", "add attrgetter itemgetter"),
    **_alike("random", "draws", "Random"),
    **_alike("dataclasses", "language", "replace"),
    ("collections", "defaultdict"): (f"{MISSING}.sequences", "DefaultDict"),
    ("hashlib", "blake2b"): (f"{MISSING}.hashing", "Blake2b"),
}
"""A module and a name in it, to those of its stand-in."""

LACKING_BUILTINS = frozenset({"aiter", "anext", "ascii", "breakpoint", "format", "vars"})

_METHODS = (
    "as_integer_ratio bit_count bit_length capitalize casefold expandtabs format_map from_iterable "
    "is_integer isascii isprintable isalnum isdecimal isidentifier isnumeric ljust removeprefix removesuffix "
    "rjust swapcase zfill _asdict model_copy model_dump"
)
LACKING_METHODS = frozenset(_METHODS.split())
"""Of numbers, strings and models. A file that defines one of these names itself may use it."""
