"""Central solvers, one folder for each family of problems. `registry` finds a problem by name."""
