import pytest

from ingest.errors import UserError
from ingest.limits import MAX_XML_DEPTH
from ingest.text.xmlstream import elements, local_name


@pytest.fixture
def document(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "file.xml"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        '<a run="r"><b n="1"><c/></b><d/><b n="2"/></a>',
        '\n<?xml version="1.0"?><!-- <z> --><a xmlns="urn:x" run="r"><b n="1"><c/></b><b n="2"/></a>',
        '<x:a xmlns:x="urn:x" run="r"><x:b n="1"><!-- note --><x:c/></x:b><x:b n="2"/></x:a>',
    ],
)
def test_elements_come_whole_and_know_their_parent(document, text):
    found = [
        (b.get("n"), [local_name(child) for child in b], b.getparent().get("run"))
        for b in elements(document(text), "b")
    ]
    assert found == [("1", ["c"], "r"), ("2", [], "r")]


def test_the_root_can_be_asked_for(document):
    assert [local_name(element) for element in elements(document("<a><b/></a>"), "a", "b")] == ["b", "a"]


@pytest.mark.parametrize(
    ("declared", "actual"),
    [("UTF-8", "utf-16"), ("UTF-8", "cp1252"), ("ISO-8859-1", "latin-1"), ("IBM850", "cp850")],
)
def test_encodings(document, declared, actual):
    path = document(f'<?xml version="1.0" encoding="{declared}"?><a><b n="5 µg"/></a>', actual)
    assert [b.get("n") for b in elements(path, "b")] == ["5 µg"]


def test_what_was_not_asked_for_is_discarded(document):
    path = document("<a><list>" + '<other n="0123456789"/>' * 100_000 + "</list><b/></a>")
    (kept,) = [sum(1 for _ in b.getparent().iter()) for b in elements(path, "b")]
    assert kept < 10_000


def test_an_element_can_be_larger_than_many_chunks(document):
    path = document("<a><b>" + "<c/>" * 100_000 + "<d>" + "A" * 11_000_000 + "</d></b></a>")
    assert [(len(b), len(b[-1].text)) for b in elements(path, "b")] == [(100_001, 11_000_000)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<a>\n<b/>\n<b", "line 3: the XML is truncated"),
        ("<a>\n<b></c></a>", "line 2: malformed"),
        ("<a>\n&nbsp;<b/></a>", "line 2: malformed"),
        ("<a/><a/>", "line 1"),
        ("plain text", "no XML element"),
        ('<!DOCTYPE a [<!ENTITY e "text">]><a><b n="&e;"/></a>', "entities"),
        ("<a>" * (MAX_XML_DEPTH + 1) + "</a>" * (MAX_XML_DEPTH + 1), "deeper than"),
        ("<a>" * 5000, "deeper than"),
    ],
    ids=range(8),
)
def test_broken_documents_are_refused(document, text, message):
    with pytest.raises(UserError, match=f"file.xml.*{message}"):
        list(elements(document(text), "b"))
