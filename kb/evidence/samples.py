"""Store a sample sheet's facts about a dataset's runs."""

import logging

import pyarrow as pa

from ingest.report import Report
from ingest.schemas import SAMPLES
from ingest.text.streams import sha256
from kb.evidence.datasets import Dataset
from kb.evidence.sources import Source
from kb.names import some
from kb.store.rows import column, registered

log = logging.getLogger(__name__)


def add_sample_sheet(dataset: Dataset, source: Source) -> None:
    """A later sheet replaces an earlier one's facts for the runs that it names."""
    con, checksum, report = dataset.con, sha256(source.path), Report()
    facts = pa.Table.from_batches(source.format.read(source.path, report), SAMPLES)
    file_id = dataset.add_file(source.path, "samples", source.format.name, checksum, report)
    with registered(con, "sheet", facts):
        con.execute(
            "delete from sample_metadata where dataset_id = ? and lower(run) in (select lower(run) from sheet)",
            [dataset.dataset_id],
        )
        con.execute(
            "insert into sample_metadata select ?, ?, run, key, value from sheet",
            [dataset.dataset_id, file_id],
        )
    undescribed = column(
        con,
        """
        select run from runs
        where dataset_id = $dataset
            and lower(run) not in (select lower(run) from sample_metadata where dataset_id = $dataset)
        order by run
        """,
        {"dataset": dataset.dataset_id},
    )
    if undescribed:
        log.warning("%s does not describe these runs: %s.", source.path.name, some(undescribed))
