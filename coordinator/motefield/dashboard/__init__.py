"""A page that shows a run live from the bus, or replays its record."""
