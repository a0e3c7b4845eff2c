"""What MicroPython lacks of Python's standard library, as far as node programs use it.

`motefield firmware` puts these in place of the originals. Its table `STAND_INS` says which stands for which.
"""
