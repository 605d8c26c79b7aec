from tests.presentation.sites import awkward, story  # noqa: F401
from tests.store.servers import yard  # noqa: F401
