"""Write a MicroPython board's folder from the very files that emulated nodes run."""
