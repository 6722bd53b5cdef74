"""A function for each page: from a visit to what its template shows. `PAGES` gives their paths."""

from collections.abc import Callable

from kb.browse.pages import explorer, finding, library_searches, overview, precursors, proteins, provenance, questions

_KEY, _SUFFIX = "([^/]+)", r"library\.(mgf|sptxt)"

# A function takes the visit and the groups of its path, and names its template.
PAGES: dict[str, Callable[..., object]] = {
    "": overview.overview,
    "find": finding.find,
    "library": explorer.explorer,
    f"protein/{_KEY}": proteins.protein,
    f"protein/{_KEY}/{_SUFFIX}": proteins.protein_entries,
    f"precursor/{_KEY}": precursors.precursor,
    f"precursor/{_KEY}/{_SUFFIX}": precursors.precursor_entry,
    f"psm/{_KEY}": provenance.psm,
    f"run/{_KEY}": provenance.run,
    f"search/{_KEY}": provenance.search,
    f"dataset/{_KEY}": provenance.dataset,
    f"library-search/{_KEY}": library_searches.library_search,
    f"library-search/{_KEY}/proteins": library_searches.search_proteins,
    f"library-search/{_KEY}/{_KEY}": library_searches.query_spectrum,
    "questions": questions.questions,
    f"question/{_KEY}": questions.question,
}
