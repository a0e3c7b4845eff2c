"""What plots share. Matplotlib is imported only when a figure is made."""
