"""Errors meant for users. Each message names the cause and the remedy."""

_PLAIN_OPENERS = {"a", "the", "there", "in", "its", "it", "no", "forecast", "scenario", "series"}


def capitalised(message: str) -> str:
    """Returns a message with a capital first letter, if it starts with a plain word.

    Any other first word may be a file's or a series' name, which keeps its case.
    """
    return message[:1].upper() + message[1:] if message.split(" ")[0] in _PLAIN_OPENERS else message


class FreightcastError(Exception):
    """The command failed and published nothing."""

    exit_code = 1


class NothingToPublishError(FreightcastError):
    """Every series was left out."""


class SettingsError(FreightcastError):
    """The settings or the command line are wrong."""

    exit_code = 2


class QuestionError(SettingsError, ValueError):
    """A what-if cannot be put to a run. `field` is the entry or the column at fault, if known."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class WeightsError(SettingsError):
    """A pretrained model's libraries or weights are not available."""


class InputError(FreightcastError, ValueError):
    """A file or frame cannot be read, or can be read in more than one way."""


class ModelError(FreightcastError):
    """A model cannot forecast a series, or a line or analysis of the budget cannot be worked out.

    A review records the reason and goes on.
    """

    @property
    def sentence(self) -> str:
        """Returns the message with a full stop, unless it ends as a sentence already."""
        return str(self) if str(self).endswith(("?", ".")) else f"{self}."
