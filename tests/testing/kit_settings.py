from contextlib import contextmanager

from hypothesis import settings


@contextmanager
def profile_with(**changes):
    """The kit follows the current hypothesis profile, so this is how a test changes its settings."""
    before = settings.get_current_profile_name()
    settings.register_profile("changed", settings(), **changes)
    settings.load_profile("changed")
    try:
        yield
    finally:
        settings.load_profile(before)
