"""What needs no agents: solve, check, generate and import a scenario."""
