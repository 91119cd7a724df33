"""The one exception that bad input raises."""


class InputError(ValueError):
    """Input that metricore cannot use. The message names the item, the cause and the mend."""
