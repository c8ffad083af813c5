"""What R's errors, warnings and crashes are in Python."""


class RError(Exception):
    """R code raised an error, or a value could not be passed between R and Python."""


class RCrash(Exception):
    """R's process ended in the middle of a call.

    Attributes
    ----------
    status
        Its exit status, or minus the number of the signal that killed it.
    """

    status = 0


class RWarning(UserWarning):
    """R code gave a warning."""
