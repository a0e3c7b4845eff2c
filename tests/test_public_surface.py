from pathlib import Path

from support.surface import surface


def test_the_public_surface_is_as_released():
    """Nothing may leave public-surface.txt or change its meaning. Add to it only what is meant to be kept."""
    assert surface() == Path(__file__).with_name("public-surface.txt").read_text().splitlines()
