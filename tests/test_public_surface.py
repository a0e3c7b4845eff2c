from pathlib import Path

from support.surface import surface


def meaning(line):
    """Flags, and arguments that can be given only by keyword, have no order."""
    head, _, keywords = line.partition("*, " if "*, " in line else " --")
    return head, sorted(keywords.replace(")", "").replace("(", "").replace("--", "").replace(",", "").split())


def test_the_public_surface_is_as_released():
    """Nothing may leave public-surface.txt or change its meaning. Add to it only what is meant to be kept."""
    released = Path(__file__).with_name("public-surface.txt").read_text().splitlines()
    assert list(map(meaning, surface())) == list(map(meaning, released))
