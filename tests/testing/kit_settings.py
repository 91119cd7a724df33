from contextlib import contextmanager

from hypothesis import settings


@contextmanager
def profile_with(**changes):
    """The kit follows the current hypothesis profile, so this is how a test changes its settings."""
    before = settings._current_profile  # The public name for it is newer than our floor.
    settings.register_profile("changed", settings(), **changes)
    settings.load_profile("changed")
    try:
        yield
    finally:
        settings.load_profile(before)
