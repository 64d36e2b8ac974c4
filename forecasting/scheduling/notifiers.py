"""Makes the notifier that `[notify]` names, with our wording where the settings give none."""

import inspect
from dataclasses import dataclass
from html import escape
from pkgutil import resolve_name
from typing import Any

from forecasting.config.review import NotifySettings
from forecasting.errors import SettingsError
from forecasting.names import near_name

# What notifiers call the parts of a message.
_PARTS = {
    **dict.fromkeys(("subject", "title", "summary"), "subject"),
    **dict.fromkeys(("text", "message", "body", "description"), "text"),
    "html_content": "html",
}


@dataclass(frozen=True)
class Alert:
    """A message to send, which a notifier's templates know as `{{ alert }}`."""

    subject: str
    detail: str
    link: str = ""

    @property
    def text(self) -> str:
        return "\n\n".join(part for part in (self.subject, self.detail, self.link) if part)

    @property
    def html(self) -> str:
        link = self.link and f'<p><a href="{escape(self.link)}">{escape(self.link)}</a></p>'
        detail = f'<pre style="white-space: pre-wrap">{escape(self.detail)}</pre>'
        return f"<p><b>{escape(self.subject)}</b></p>{detail}{link}"


def without_wording(notify: NotifySettings) -> NotifySettings:
    """Returns the settings without the user's subject, text or template."""
    kept = {
        key: value for key, value in notify.arguments.items() if key not in (*_PARTS, "template")
    }
    return notify.model_copy(update={"arguments": kept})


def for_announcing(notify: NotifySettings) -> NotifySettings:
    """Returns the settings for announcing a published review.

    The wording in `arguments` is for failures, so that in `published` takes its place.
    """
    announcing_arguments = notify.published if isinstance(notify.published, dict) else {}
    return notify.model_copy(
        update={"arguments": without_wording(notify).arguments | announcing_arguments}
    )


def make_notifier(notify: NotifySettings, alert: Alert | None = None) -> Any:
    """Returns Airflow's notifier, ready to send the alert. Raises `SettingsError` if it cannot."""
    alert = alert or Alert("freightcast", "")
    try:
        notifier_class = resolve_name(notify.notifier)
        templated = getattr(notifier_class, "template_fields", ())
        wording = {
            # By reference, or braces in a file's name would be taken for a template.
            name: f"{{{{ alert.{part} }}}}" if name in templated else getattr(alert, part)
            for name, part in _PARTS.items()
            if name in inspect.signature(notifier_class).parameters
        }
        if "template" in notify.arguments:
            wording.pop("html_content", None)
        notifier = notifier_class(**wording | notify.arguments)
    except Exception as error:  # A provider's constructor may raise anything.
        raise SettingsError(
            f"notify: {notify.notifier} cannot be made ({error}). {_remedy(error)}"
        ) from None
    if not callable(notifier):
        raise SettingsError(f"notify: {notify.notifier} is not a notifier. Name one of Airflow's.")
    return notifier


def _remedy(error: Exception) -> str:
    """Returns advice for an error that making a notifier raised."""
    if isinstance(error, ImportError):
        return "Check its spelling, and install its provider."
    if isinstance(error, AttributeError) and inspect.ismodule(error.obj):
        return near_name(error.name or "", (name for name in dir(error.obj) if name[0] != "_"))
    return "Check its arguments."
