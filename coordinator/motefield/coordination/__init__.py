"""The coordinator: it gathers the hosts, starts each phase of a run, and scores what the nodes decide."""
