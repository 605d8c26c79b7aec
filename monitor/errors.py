"""Errors that a user can act on. Each message names the file or setting, the fault and the remedy."""


class GhostmonError(Exception):
    """The root of every error in what ghostmon is given or asked to do."""


class SettingsError(GhostmonError):
    """A mistake in `site.toml`, a table that it names, or the environment."""


class InputError(GhostmonError):
    """A survey that cannot be read or analysed. Trying the same bytes again will not help."""


class NotABaselineError(InputError):
    """A survey that cannot found a baseline, though it may serve as a monitor once there is one."""


class InstallationError(Exception):
    """A library is missing or cannot run. It stands apart, as no verdict on any survey or setting."""
