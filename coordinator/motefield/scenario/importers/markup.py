"""XML, read safely."""

import io
from xml.etree.ElementTree import Element, ParseError

from motefield.scenario.document import MAX_DEPTH
from motefield_protocol.errors import InputError


def parse_xml(text: str, file: str) -> Element:
    """Return the root. Tags lose their namespaces, which differ between a format's versions."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    depth, start = 0, len(text) - len(text.lstrip())
    try:
        for event, element in iterparse(io.StringIO(text[start:]), events=("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(f"{file}: nested deeper than the limit of {MAX_DEPTH} levels")
            element.tag = element.tag.rpartition("}")[2]
            root: Element = element
    except DefusedXmlException:
        raise InputError(f"{file}: declares XML entities, which are refused") from None
    except ParseError as error:
        line = error.position[0] + text.count("\n", 0, start)
        raise InputError(f"{file}:{line}: not valid XML: {str(error).partition(':')[0]}") from None
    return root


def text_of(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()
