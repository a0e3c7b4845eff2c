"""Read the node lists that people already have. Each format becomes a `Grid`, and `nodes` reads that."""
