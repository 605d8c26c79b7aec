from tests.store.servers import any_yard, database_url, postgres, yard  # noqa: F401
