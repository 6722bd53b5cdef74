"""What the readers of pepXML and mzIdentML report: odd hits, values that are no numbers, and unread attributes."""

import re
from collections.abc import Iterable

import numpy as np

from ingest.peptides.written import Written
from ingest.report import ODD_RECORD, Report
from ingest.text.xmlcolumns import Markup, cause_in_xml


class Account:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._seen: dict[int, list[str]] = {}
        self._n_unreadable, self._first_unreadable = 0, ""

    def odd_hit(self, markup: Markup, tag: int, error: Exception) -> Written:
        """Counts it, and gives what stands for its peptide."""
        self._report.odd_record("" if self._report.first_oddity else markup.place(tag), cause_in_xml(error))
        return Written("", fault=ODD_RECORD)

    def add(self, markup: Markup, records: np.ndarray) -> None:
        """Once these records have been read."""
        if len(records):
            markup.attributes(records, self._seen)
        if markup.unreadable and not self._n_unreadable:
            self._first_unreadable = f"{markup.unreadable[0][1][:60]!r} {markup.place(markup.unreadable[0][0])}"
        self._n_unreadable += len(markup.unreadable)
        markup.unreadable.clear()

    def finish(self, read: str, restated: str, others: Iterable[str] = ()) -> None:
        names = {name for kind in self._seen.values() for name in kind if not re.fullmatch(read, name)}
        self._report.account([*names, *others], restated)
        if self._n_unreadable:
            self._report.warnings.append(
                f"{self._n_unreadable:,} values that should be numbers are not, such as {self._first_unreadable}"
            )
