"""What devices publish, as observations of streams that are named after the topic."""

from contextlib import suppress
from typing import Any

from ...stream import messages
from ...stream.batch import Batch
from ...stream.clocks import Stamp
from ...stream.files import ReadOptions, json_records, loose_json
from ...stream.files.json_records import Record
from ...stream.files.loose_json import LooseJson, Message, NoReadings

LARGEST_PAYLOAD = 1 << 20


class Payloads:
    """Of the options, those for times apply, and `stream_columns` as fields that name a device."""

    def __init__(self, options: ReadOptions | None = None) -> None:
        options = options or ReadOptions()
        self._fields, self._loose = options.stream_columns, LooseJson(options, arriving=True)

    def to_batch(self, topic: str, payload: bytes, stamp: Stamp) -> Batch:
        """Raises ValueError, with the reason, if the payload holds no readings."""
        if len(payload) > LARGEST_PAYLOAD:
            raise ValueError(f"it has over {LARGEST_PAYLOAD:,} bytes")
        found: list[Message] = []
        try:
            parsed = _parse(payload)
            read = json_records.records_of_list if type(parsed) is list else json_records.records
            for record in read(parsed):
                with suppress(NoReadings):
                    found.append(self._message(topic, record))
        except (RecursionError, OverflowError) as error:
            raise ValueError(messages.explain(error)) from None
        if not found and parsed != []:
            raise NoReadings
        return loose_json.to_batch(found, stamp)

    def _message(self, topic: str, record: Record) -> Message:
        """Every stream is under its topic, so that the broker's access rules still hold."""
        keys = [json_records.find_key(tuple(record.fields), field) for field in self._fields]
        parts = filter(None, [*map(record.label, keys), record.tag])
        return self._loose.message(record, "/".join([topic, *parts]), keys)


def _parse(payload: bytes) -> Any:
    try:
        return messages.parse_lenient_json(payload)
    except ValueError:
        return payload.decode(errors="replace")
