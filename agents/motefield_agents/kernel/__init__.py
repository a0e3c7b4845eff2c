"""All that a node program stands on. It needs only the standard library, so that a board can import it."""
