"""Keep runs, repeat them over a grid, and report on them."""
