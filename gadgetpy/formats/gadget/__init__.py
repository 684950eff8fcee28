"""A Gadget model's own files. `description` reads them; changed copies are written elsewhere."""

import os


def readable(name: str) -> str:
    """A name from a model's files as text that can be shown, whatever their encoding."""
    data = os.fsencode(name)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
