"""What nodes and the coordinator both compute with. It needs only the standard library."""
