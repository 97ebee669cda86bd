"""The errors that sdecli raises on purpose."""


class ConfigError(ValueError):
    """Bad input. The message names each cause and its remedy."""


class RunError(RuntimeError):
    """The run cannot go on for a reason outside the config, such as a full disk."""


class RowError(Exception):
    """Ends one row of results. The message becomes the row's note."""

    status = "failed"


class Skipped(RowError):
    """The combination does not apply."""

    status = "skipped"


class TooCoarse(Skipped):
    """The scheme does not apply at this step size, but would at a smaller one."""


class Diverged(RowError):
    """The method gives no usable answer here, which is a finding about the method."""

    status = "diverged"


class BlownUp(Diverged):
    """Some paths are not finite."""

    def __init__(self, tally: str, cause: str = "") -> None:
        super().__init__(tally, cause)
        self.tally, self.cause = tally, cause

    def __str__(self) -> str:
        if self.cause:
            return f"{self.tally}: {self.cause}"
        return f"{self.tally} (infinite or undefined); take more steps, or check the equation"
