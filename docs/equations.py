"""An MkDocs hook that turns displayed equations into MathML, so the site needs no network."""

import re

from latex2mathml.converter import convert


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(
        r"^\$\$\n(.*?)\n\$\$$",
        lambda found: f'<div style="margin: 1em 0">{convert(found[1], display="block")}</div>',
        markdown,
        flags=re.MULTILINE | re.DOTALL,
    )
