"""Where the base station should stand, or stop, for the network to live longest."""
