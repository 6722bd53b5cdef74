"""A dataset's own row, and the record of the files read into it."""

import logging
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.report import Report
from ingest.text.streams import size_on_disk
from kb.evidence.request import Description
from kb.names import some
from kb.store.rows import Operation, column, insert_row, next_id, records, scalar

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dataset:
    con: Connection
    operation: Operation
    dataset_id: int
    name: str
    kind: str

    @classmethod
    def open(cls, con: Connection, operation: Operation, described: Description) -> "Dataset":
        """The dataset, new or with the description laid over its own."""
        stored = next(iter(records(con, "from datasets where dataset = ?", [described.dataset])), None)
        row = stored or {
            "dataset_id": next_id(con, "datasets", "dataset_id"),
            "dataset": described.dataset,
            "kind": described.kind or "lysate",
            "metadata": {},
            "operation_id": operation.record(),
        }
        if described.kind not in (None, row["kind"]):
            raise UserError(
                f"The dataset {described.dataset!r} is of kind {row['kind']}, which shaped its scores. "
                "To change that, remove it and ingest it again."
            )
        updated = row | {
            "accession": described.accession or row.get("accession"),
            "contributor": described.contributor or row.get("contributor"),
            "metadata": dict(sorted((row["metadata"] | dict(described.metadata)).items())),
        }
        if updated != stored:
            operation.record()
            con.execute("delete from datasets where dataset_id = ?", [row["dataset_id"]])
            insert_row(con, "datasets", **updated)
            if stored:
                log.info("Updated the description of the dataset %r.", described.dataset)
        return cls(con, operation, row["dataset_id"], described.dataset, row["kind"])

    def file_id(self, checksum: str) -> int | None:
        query = "select file_id from source_files where dataset_id = ? and sha256 = ?"
        return scalar(self.con, query, [self.dataset_id, checksum])

    def add_file(
        self,
        path: Path,
        role: str,
        format_name: str,
        checksum: str,
        report: Report,
        decoy_rule: str | None = None,
    ) -> int:
        """The file's ID. A file that the dataset already holds is not recorded twice."""
        if (known := self.file_id(checksum)) is not None:
            return known
        file_id = next_id(self.con, "source_files", "file_id")
        insert_row(
            self.con,
            "source_files",
            file_id=file_id,
            dataset_id=self.dataset_id,
            role=role,
            format=format_name,
            path=str(path),
            size_bytes=size_on_disk(path),
            sha256=checksum,
            decoy_rule=decoy_rule,
            operation_id=self.operation.record(),
            decisions=report.decisions,
            unread_fields=sorted(report.unread),
        )
        for decision in report.decisions:
            log.info("%s: %s.", path.name, decision)
        for warning in report.warnings:
            log.warning("%s: %s", path.name, warning)
        for reason, n_records in sorted(report.left_out.items()):
            self.leave_out(file_id, path, reason, n_records)
        return file_id

    def note(self, file_id: int, path: Path, decision: str) -> None:
        log.info("%s: %s.", path.name, decision)
        self.con.execute("update source_files set decisions = decisions || [?] where file_id = ?", [decision, file_id])

    def leave_out(self, file_id: int, path: Path, reason: str, n_records: int) -> None:
        if n_records:
            log.info("%s: left out %s (%s).", path.name, f"{n_records:,}", reason)
            insert_row(self.con, "left_out", file_id=file_id, reason=reason, n_records=n_records)


def dataset_id_of(con: Connection, name: str) -> int:
    dataset_id = scalar(con, "select dataset_id from datasets where dataset = ?", [name])
    if dataset_id is None:
        known = column(con, "select dataset from datasets order by dataset")
        raise UserError(f"There is no dataset {name!r}. The file holds: {some(known, 20) or 'none'}.")
    return int(dataset_id)
