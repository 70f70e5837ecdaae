"""Hands a message to Apprise, at an address that may hold secrets."""

import hashlib
import logging
from contextlib import suppress
from typing import Any

import apprise

from ..forwarder import Undelivered
from .wording import Message

_TYPES = {
    "info": apprise.NotifyType.INFO,
    "warning": apprise.NotifyType.WARNING,
    "critical": apprise.NotifyType.FAILURE,
    "ended": apprise.NotifyType.SUCCESS,
}


class Sender:
    """Any part of an address can be a key, even its host, so `name` is only the service's.

    `room` is how many characters the service takes in a message.
    """

    def __init__(self, url: str) -> None:
        # Apprise's own log quotes addresses, and servers' answers.
        logging.getLogger(apprise.LOGGER_NAME).propagate = False
        self._url = url.strip()
        service = self._service()
        self.name, self.room = str(service.service_name), int(service.body_maxlen)

    def send(self, message: Message, reached: set[str]) -> None:
        """Raises Undelivered unless all recipients have it.

        Those in `reached` are left out, and those who take it are added.
        """
        # A new one each time, as Apprise sleeps between two messages of one.
        service = self._service()
        # Apprise forgets between calls who has a message, so one mistyped recipient would make
        # every retry a repeat for the others.
        service.is_delivered = lambda key, per_message=False: _digest(key) in reached
        service.mark_delivered = lambda key, per_message=False: reached.add(_digest(key))
        sent = apprise.Apprise(service).notify(
            message.body,
            message.subject,
            notify_type=_TYPES[message.tone],
            body_format=apprise.NotifyFormat.TEXT,
        )
        if not sent:
            raise Undelivered("it is unreachable, or refused the login, a recipient or the message")

    def _service(self) -> Any:
        asset = apprise.AppriseAsset(app_id="shiftwatch", app_desc="shiftwatch", async_mode=False)
        found = apprise.Apprise(asset=asset)
        with suppress(Exception):  # whatever is raised may quote the address
            if not found.add(self._url):
                found.clear()
        if len(found) > 1:
            raise ValueError("--notify takes one address; run the command once for each")
        if not found:
            raise ValueError(
                "--notify needs an address that Apprise knows, like mailtos://USER:PASSWORD@HOST "
                "or ntfys://HOST/TOPIC, with any special characters percent-encoded"
            )
        service: Any = found[0]
        service.optional = False  # or a failure would pass for a delivery
        service.overflow_mode = apprise.OverflowMode.TRUNCATE  # or one too long is never taken
        return service


def _digest(recipient: object) -> str:
    """A recipient may be a device's key, and this is saved."""
    return hashlib.sha256(repr(recipient).encode(errors="replace")).hexdigest()
