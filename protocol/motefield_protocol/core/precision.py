"""How exactly this node computes. Most boards have single precision, and write 7 digits to JSON."""

SINGLE = float("1.000000000001") == 1  # from text, so that no compiler works it out beforehand

BOARD_ROUNDING = 2e-6
"""The most, as a share, by which a few operations on a board and a message from it change a number."""

ROUNDING = BOARD_ROUNDING if SINGLE else 0.0
"""What this node adds to a margin that is meant for double precision."""
