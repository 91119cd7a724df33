"""Property tests are quick and seeded. `--hypothesis-profile=long` runs many more examples, with fresh seeds."""

from hypothesis import HealthCheck, settings

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_common)
settings.register_profile("long", max_examples=1500, derandomize=False, **_common)
settings.load_profile("quick")
