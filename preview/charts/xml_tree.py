"""The XML parser that the readers of CxF and JDF share."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from preview.errors import PreviewError


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def parse(path: Path, text: str) -> Element:
    """Return the root element, with the namespace prefixes of all tags and attributes removed.

    Neither CxF nor JDF has a document type, and refusing one shuts out all entities.
    """

    def refuse_document_type(*_: object) -> None:
        raise PreviewError(
            f"{path}: the XML declares a document type or entities, which CxF and JDF never do; "
            "export it again"
        )

    def start_element(tag: str, attributes: dict[str, str]) -> None:
        # A vendor's own attribute, which has a prefix, must not replace the standard's.
        unprefixed = {_local_name(name): value for name, value in attributes.items()}
        builder.start(_local_name(tag), unprefixed | attributes)

    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartDoctypeDeclHandler = refuse_document_type
    parser.StartElementHandler = start_element
    parser.EndElementHandler = lambda tag: builder.end(_local_name(tag))
    parser.CharacterDataHandler = builder.data
    try:  # the text is decoded already, so the encoding that it declares no longer holds
        parser.Parse(re.sub(r"^\s*<\?xml[^>]*>", "", text).encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise PreviewError(
            f"{path}: the XML is cut off or damaged ({error}); export it again"
        ) from None
    return builder.close()


def _local_name(name: str) -> str:
    return name.rpartition(":")[2]
