"""A host: it carries agents through the rounds of a run, over one connection to the bus."""
