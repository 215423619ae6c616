from tests.services.air.conftest import log, regulars, screens  # noqa: F401
from tests.services.plan.conftest import book  # noqa: F401
