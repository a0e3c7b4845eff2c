"""The coordinator of a live run. It says who is there, counts, and keeps the optimum current."""
