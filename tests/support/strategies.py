"""What Hypothesis may draw."""

from hypothesis import strategies as st

from support.networks import ENERGY


@st.composite
def small_networks(draw, most):
    """Each node is a step or two on a grid from an earlier one, so paths exist, and costs often tie."""
    nodes = [{"id": "base", "role": "base", "x": 0, "y": 0}]
    steps = st.sampled_from([(50, 0), (0, 50), (-50, 0), (50, 50), (100, 0), (0, -100)])
    for number in range(1, draw(st.integers(2, most)) + 1):
        near, (east, north) = draw(st.sampled_from(nodes)), draw(steps)
        role = draw(st.sampled_from(["sensor", "sensor", "relay"])) if number > 1 else "sensor"
        facts = {"battery": draw(st.sampled_from([5e2, 5e3, 5e4])), "rate": draw(st.sampled_from([50, 200]))}
        nodes.append(
            {"id": f"n{number}", "role": role, "x": near["x"] + east, "y": near["y"] + north, **facts}
        )
    radio = {"range": draw(st.sampled_from([100, 150, None]))}
    return {"energy": ENERGY, "required_lifetime": 8.64e6, "radio": radio, "nodes": nodes}
