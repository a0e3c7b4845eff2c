"""What every layer above may use: checks of arguments, safe writing, tables of text, and the registry."""
