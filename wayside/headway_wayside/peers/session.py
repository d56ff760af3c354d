"""Puts one of several processors in touch with the others, through a broker."""

import asyncio
import contextlib
import hashlib
import importlib.metadata
import json
from collections.abc import AsyncIterator, Callable

from headway_controller.errors import InputError
from headway_controller.inputs.documents import error_context
from headway_wayside.core.messages import Event
from headway_wayside.journal.records import site_to_json
from headway_wayside.links.mqtt.connection import Connection, find_broker
from headway_wayside.peers.member import ClockedLink, Member, Membership
from headway_wayside.peers.notes import Fingerprint
from headway_wayside.runtime.count_file import CountFile
from headway_wayside.runtime.processor import Recorder
from headway_wayside.site.installation import Installation, read_key
from headway_wayside.site.model import Site
from headway_wayside.site.schema import SiteFile

_WATCH_S = 1.0


def fingerprint(file: SiteFile, site: Site) -> Fingerprint:
    """A digest for each part, so that a refusal can say which. Spelling and comments are free."""
    parts = file.model_dump(mode="json", by_alias=True)
    parts["guideway"] = site_to_json(site)["guideway"]
    parts["the release of headway"] = importlib.metadata.version("headway-protection")
    return {
        name: hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()[:16]
        for name, part in parts.items()
    }


class ExchangeSession:
    """One processor's connection to the others. A bad key or URL raises before any port opens."""

    def __init__(self, file: SiteFile, installation: Installation, name: str) -> None:
        exchange, group, folder = file.exchange, installation.group, installation.folder
        assert exchange is not None
        assert group is not None
        with error_context("exchange"):
            self._broker = find_broker(exchange, folder)
            key = read_key(folder / exchange.key_file)
            if key in (installation.key, read_key(folder / file.control.key_file)):
                raise InputError("key_file: it must differ from the receivers' and control's keys")
        self._site = installation.site
        self._topic = exchange.topic
        self._membership = Membership(group, name, key, fingerprint(file, self._site), self._post)

    @contextlib.asynccontextmanager
    async def join(
        self,
        link: ClockedLink,
        on_event: Callable[[Event], None],
        record: Recorder,
        warn: Callable[[str], None],
        count_file: CountFile | None = None,
    ) -> AsyncIterator[Member]:
        member = Member(self._site, link, on_event, self._membership, record, count_file)
        topics = [self._topic_for(to) for to in (None, self._membership.name)]
        self._connection = Connection(
            self._broker, topics, lambda _, message: member.receive(message), member.counts
        )
        with error_context("exchange"):
            await self._connection.open()
        watching = asyncio.create_task(self._watch(member, warn))
        try:
            yield member
        finally:
            watching.cancel()
            await self._connection.close()

    def _topic_for(self, to: str | None) -> str:
        return f"{self._topic}/all" if to is None else f"{self._topic}/to/{to}"

    def _post(self, to: str | None, message: bytes) -> None:
        self._connection.publish(self._topic_for(to), message)

    async def _watch(self, member: Member, warn: Callable[[str], None]) -> None:
        """Warns of a wait that has lasted. Every stop brings a short one, which is no news."""
        before = told = None
        while True:
            await asyncio.sleep(_WATCH_S)
            now = member.waiting
            if now and self._connection.problem:
                now = f"the exchange's broker is cut off ({self._connection.problem})"
            if now == before != told and (told := now):
                warn(f"every sector stays stopped: {now}")
            before = now
