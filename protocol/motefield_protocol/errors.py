"""Errors that a user is meant to read. Each says whose fault it is."""


class MotefieldError(Exception):
    """Base of every error that Motefield raises on purpose."""


class InputError(MotefieldError):
    """A file, flag or argument is wrong. Commands exit with status 2."""


class RunError(MotefieldError):
    """The input was fine but there is no answer: a broker or host is lost, or an algorithm raised."""
