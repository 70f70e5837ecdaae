"""A real SMTP server on loopback, which can be stopped and restarted."""

import email
import email.policy

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.daemons import free_port, wait_until


class Mailbox:
    """Answers each mail with `answer(mail)`, and keeps those that it accepted."""

    def __init__(self):
        self.port, self.mails, self.offered, self.logins = free_port(), [], [], []
        self.url = f"mailto://127.0.0.1:{self.port}?from=watch@plant.test&to=ann@plant.test"
        self.answer = lambda mail: "250 OK"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._server = Controller(
            self, "127.0.0.1", self.port, authenticator=self._log_in, auth_require_tls=False
        )
        self._server.start()
        return self

    def stop(self):
        self._server.stop()

    def subjects(self, at_least=0):
        wait_until(lambda: len(self.mails) >= at_least)
        return [mail["Subject"] for mail in self.mails]

    def lines(self, number):
        return self.mails[number].get_content().splitlines()

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        answer = self.answer(mail)
        self.mails += [mail] * answer.startswith("250")
        self.offered.append(mail)
        return answer

    def _log_in(self, server, session, envelope, mechanism, login):
        self.logins.append((login.login, login.password))
        return AuthResult(success=True)
