"""A run's record on disk: write it as the run goes, and read it back."""
