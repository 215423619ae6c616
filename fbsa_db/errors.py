"""Errors whose message is meant for the user: it names the cause and the way out."""


class FbsaError(Exception):
    """Something outside the user's input went wrong. The command line exits with 1."""


class InputError(FbsaError, ValueError):
    """A file, array or setting cannot be used. The command line exits with 2."""
