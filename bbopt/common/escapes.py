"""Show names as they were typed, spelling out only what could steer a terminal."""

from __future__ import annotations

import re

#: Control characters, line breaks, lone surrogates, and what overrides, embeds or isolates the direction of text.
#: Joiners, direction marks and the spaces of other scripts are part of ordinary spelling, so they are not here.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u206f\ud800-\udfff\ufeff\ufff9-\ufffb\ufffe\uffff]")
_ESCAPE = r"\\(?:[nrt]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})"


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot steer a terminal."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def unescape(text: str) -> str:
    """`text` with each character that was spelled out, by `printable` or by a narrow encoding, put back."""
    return re.sub(_ESCAPE, lambda found: found[0].encode().decode("unicode_escape"), text)


def with_names_as_typed(message: str) -> str:
    """`message` without the escapes that `repr` puts inside words of other scripts, and inside emoji.

    An invisible character after an ASCII one stays spelled out, since it is often the fault to be pointed at.
    """
    return re.sub(rf"(?<=[^\x00-\x7f])(?:{_ESCAPE})+", lambda found: printable(unescape(found[0])), message)
