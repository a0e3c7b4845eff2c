"""Start what a run needs on this machine: a broker, hosts and a coordinator."""
