"""The one exception for mistakes that a user can mend."""


class UserError(Exception):
    """Bad input or a bad request. The message names the file, the place, the cause and the remedy."""
