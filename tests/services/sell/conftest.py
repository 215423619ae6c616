from tests.services.air.conftest import screens  # noqa: F401
