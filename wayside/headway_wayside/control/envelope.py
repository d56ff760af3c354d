"""Signed control messages: 64 hexadecimal digits of HMAC-SHA256, a space, and a JSON object."""

import hmac
import json
from typing import Any

COMMANDS = "commands"
REPORTS = "reports"
_LONGEST_BYTES = 65_536


def seal(channel: str, body: dict[str, Any], key: bytes) -> bytes:
    text = json.dumps(body, separators=(",", ":"), allow_nan=False).encode()
    return _signature(channel, text, key) + b" " + text


def unseal(channel: str, message: bytes, key: bytes) -> dict[str, Any] | None:
    """The message's body, or None unless it was sealed with this key for this channel."""
    signature, _, text = message.partition(b" ")
    if len(text) > _LONGEST_BYTES or not hmac.compare_digest(
        signature, _signature(channel, text, key)
    ):
        return None
    try:
        body = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return body if isinstance(body, dict) else None


def _signature(channel: str, text: bytes, key: bytes) -> bytes:
    return hmac.digest(key, channel.encode() + b" " + text, "sha256").hex().encode()
