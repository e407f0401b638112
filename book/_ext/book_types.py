"""Shows a parameter's plain type in the API reference, without the note that `Annotated` adds."""

import re
from typing import Any


def setup(app: Any) -> dict[str, bool]:
    """Register the extension with Sphinx, to run after autodoc has recorded the types."""
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-process-signature", drop_notes, priority=600)
    return {"parallel_read_safe": True}


def drop_notes(app: Any, kind: str, name: str, *_: Any) -> None:
    """Turn ``Annotated[float, 'a note']`` into ``float`` in the types recorded for `name`."""
    types = app.env.temp_data.get("annotations", {}).get(name, {})
    for parameter, text in types.items():
        types[parameter] = re.sub(r"(?:~typing\.)?Annotated\[(.+?), '.*?'\]", r"\1", text)
