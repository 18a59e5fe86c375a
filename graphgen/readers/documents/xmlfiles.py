"""XML, parsed without entities, which could read other files or expand without end."""

from __future__ import annotations

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from graphgen.errors import InputError
from graphgen.readers.text import TextFile

_OTHER_ROOTS = {
    "graph": "XGMML",
    "gxl": "GXL",
    "RDF": "RDF/XML",
    "pathway": "KGML",
    "sbml": "SBML",
    "osm": "OpenStreetMap XML",
    "html": "a web page, perhaps one that a download gave in place of the data",
    "svg": "an SVG picture",
    "Workbook": "an Excel 2003 XML workbook",
}


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def elements(file: TextFile, form: str) -> Iterator[tuple[Element, int]]:
    """Each element of a GraphML or GEXF file as it closes, with its depth."""
    text = file.whole(form)
    skipped = text[: len(text) - len(text.lstrip())].count("\n")  # XML allows nothing before its declaration
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if depth == 0 and (root := tag_of(element)) != form.lower():
                what = _OTHER_ROOTS.get(root, f"XML with the root <{root}>")
                raise InputError(f"{file.name} is {what}, and not {form}. Export it as GraphML, GEXF or CSV.")
            depth += 1 if event == "start" else -1
            if event == "end":
                yield element, depth
    except ElementTree.ParseError as error:
        raise InputError(
            f"line {error.position[0] + skipped} of {file.name} is not well-formed XML: "
            f"{str(error).rpartition(': line')[0]}. Mend it there."
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{file.name} declares XML entities, which are not read. Write them out in full."
        ) from None
