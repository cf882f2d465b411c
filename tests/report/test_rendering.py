"""The templates escape whatever they are given."""

from xml.etree import ElementTree

from hypothesis import example, given
from hypothesis import strategies as st

from pnr_pe.report.plots.svg import Figure, Label
from pnr_pe.report.rendering import printable, render


@given(st.text(st.characters(exclude_characters="\t\n\r\ufffe\uffff")))  # XML itself changes or forbids these
@example("</text><a b='c' d=\"e\">&lt;{{ 1 }}\x00\udcff")
def test_text_stays_text_in_an_element_and_in_an_attribute(text):
    drawn = ElementTree.fromstring(render("figure.svg", figure=Figure(1, 1, text, [], [Label(0, 0, text)])))
    assert drawn.get("aria-label") == drawn.findtext("{*}text") == printable(text)
