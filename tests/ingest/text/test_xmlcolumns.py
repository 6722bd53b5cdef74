from xml.sax.saxutils import escape, quoteattr

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from ingest.errors import UserError
from ingest.text import xmlcolumns

TEXT = st.text("ab =:/<>&\"'é", max_size=6)
SPACE = st.sampled_from(["", "", "", " ", "\n"])
NOISE = st.sampled_from(["", "", "\n", '<!-- <hit value="no"> it\'s -->', "<?note <hit> ?>", 'a="b" > c'])


@st.composite
def documents(draw):
    def element(name, inside):
        prefix = draw(st.sampled_from(["", "", "p:"]))
        names = draw(st.lists(st.sampled_from(["value", "other_value", "p:value"]), unique=True))
        attributes = "".join(f" {n}{draw(SPACE)}={draw(SPACE)}{quoteattr(draw(TEXT))}" for n in names)
        start = f"<{prefix}{name}{attributes}{draw(SPACE)}"
        return f"{start}>{inside}</{prefix}{name}{draw(SPACE)}>" if inside else f"{start}/>"

    def hit():
        text = draw(TEXT)
        name = draw(st.sampled_from(["hit", "hit", "hits"]))
        return element(name, draw(st.sampled_from([escape(text), f"<![CDATA[{text}]]>"]))) + draw(NOISE)

    records = [
        element("record", "".join(hit() for _ in range(draw(st.integers(0, 3))))) + hit()
        for _ in range(draw(st.integers(0, 4)))
    ]
    prolog = draw(st.sampled_from(["", '<?xml version="1.0"?>\n', "<!DOCTYPE all [<!ELEMENT all ANY>]>"]))
    return f'{prolog}<all xmlns="urn:a" xmlns:p="urn:a">{"".join(records)}</all>\n'


def scanned(path):
    found = []
    for markup in xmlcolumns.blocks(path, "record"):
        records = markup.find("record")
        hits, rows = markup.within(records, "hit")
        pairs = list(zip(rows, *markup.values(hits, "value"), markup.texts(hits), strict=True))
        for row, value in enumerate(markup.values(records, "value")[0]):
            found.append((value, [(v, text) for owner, v, text in pairs if owner == row]))
    return found


@settings(max_examples=150)
@given(documents(), st.sampled_from([7, 64, 2**20]))
def test_columns_equal_the_tree_in_any_spelling_and_block_size(tmp_path, monkeypatch, document, size):
    monkeypatch.setattr(xmlcolumns, "BLOCK_BYTES", size)
    (tmp_path / "a").write_bytes(document.encode())
    assert scanned(tmp_path / "a") == [
        (
            record.get("value"),
            [(hit.get("value"), "".join(hit.itertext())) for hit in record.iterfind("{*}hit")],
        )
        for record in etree.fromstring(document.encode()).iterfind("{*}record")
    ]


@pytest.mark.parametrize("size", [7, 2**20])
def test_lines_are_those_of_the_file(tmp_path, monkeypatch, size):
    monkeypatch.setattr(xmlcolumns, "BLOCK_BYTES", size)
    (tmp_path / "a").write_text("<all><!--\n\n--><record a\n=\n'1'/>\n" + "<record>\n<hit/></record>\n" * 9 + "</all>")
    blocks = xmlcolumns.blocks(tmp_path / "a", "record")
    assert [markup.line(tag) for markup in blocks for tag in markup.find("hit")] == list(range(7, 25, 2))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ("<all><record/><record>", "truncated"),
        ('<all><record value="1/></all>', "line 1"),
        ("<all>\n<record></all>", "line 2: malformed"),
        ('<all><record value="&unknown;"/></all>', "malformed"),
        ('<!DOCTYPE all [<!ENTITY e "x">]><all><record value="&e;"/></all>', "entities"),
        ("<a>" * 70 + "</a>" * 70, "deeper"),
        ("no markup", "no XML element"),
    ],
)
def test_broken_xml_is_refused(tmp_path, document, message):
    (tmp_path / "a").write_text(document)
    with pytest.raises(UserError, match=message):
        scanned(tmp_path / "a")
