"""Several base stations in a building, placed so that its sensors need the least power."""
