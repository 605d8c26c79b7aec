from tests.alerts.services import direct_and_quick  # noqa: F401
from tests.store.servers import any_yard, database_url, postgres, yard  # noqa: F401
