"""Linear programs: HiGHS behind a typed status, and a simplex method in long arithmetic."""
