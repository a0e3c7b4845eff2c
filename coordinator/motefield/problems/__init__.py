"""The problem families, a folder each. `problem` says what a problem is made of."""
