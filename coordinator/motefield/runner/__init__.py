"""Run a problem on the bus: launch a broker and hosts, coordinate them, and score what they decide."""
