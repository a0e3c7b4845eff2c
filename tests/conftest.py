from hypothesis import HealthCheck, settings

from support.deploy import bench

__all__ = ["bench"]

# The same examples in every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")
