import cbor2
import orjson
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from motefield_protocol.core.frames import cbor_length, message_sizes
from motefield_protocol.models import Frame

FLOATS = st.one_of(*(st.floats(width=bits, allow_nan=False, allow_infinity=False) for bits in (16, 32, 64)))
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | FLOATS | st.text(max_size=30),
    lambda inner: st.lists(inner, max_size=30) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=30,
)


@given(VALUES)
@example(
    [23, 24, -24, -25, 255, 256, 65535, 65536, 2**32, 65504.0, 65505.0, 2.0**-24, 2.0**-25, 5e-324, 2.0**128]
)
def test_the_length_is_that_of_a_real_encoder(value):
    assert cbor_length(value) == len(cbor2.dumps(value, canonical=True))


@pytest.mark.parametrize(("length", "size"), [(2, 27), (102, 127), (103, 153), (205, 280)])
def test_each_payload_has_a_header(length, size):
    body = orjson.dumps("x" * (length - 2))
    assert (message_sizes([body], Frame()), message_sizes([body], None)) == ([size], [length])
