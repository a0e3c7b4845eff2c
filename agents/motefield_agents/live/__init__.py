"""Operating by the wall clock, without I/O. Hosts and boards both run these files."""
