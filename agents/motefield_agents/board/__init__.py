"""The runtime of a MicroPython board: a host of one node, which runs the same programs as emulated nodes.

It is ordinary Python. `motefield firmware` translates it, with those programs, into a board's folder.
"""
