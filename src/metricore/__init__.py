from metricore.arrays.ragged import Ragged
from metricore.errors import InputError

__all__ = ["InputError", "Ragged"]
