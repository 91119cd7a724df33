from metricore.arrays.ragged import Ragged

__all__ = ["Ragged"]
