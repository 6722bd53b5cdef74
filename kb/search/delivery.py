"""Where a finished search goes besides its tables: files, a dataset, and the caller."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.spectra.dia import is_dia
from kb.export import entrapment_plot
from kb.export.hits import HITS, write_hits, writer_for
from kb.export.target import check_target, written_whole
from kb.search.options import TOP_HITS, Options
from kb.search.queries import find_runs
from kb.store.connection import is_read_only
from kb.store.rows import held, scalar

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

PLOTTED_FDR = 0.05


@dataclass(frozen=True)
class Delivery:
    """Made before the search, so that a mistake in it is told at once."""

    database: Path
    options: Options
    ranks: int
    out: Path | None
    plot: Path | None
    dataset: str | None
    fasta: Sequence[Path]
    proteins_out: Path | None

    def __post_init__(self) -> None:
        if not 1 <= self.ranks <= TOP_HITS:
            raise UserError(f"A search keeps {TOP_HITS} hits a spectrum, so ranks is from 1 to {TOP_HITS}.")
        for path in filter(None, (self.out, self.plot, self.proteins_out)):
            check_target(path, self.database)
        if self.out:
            writer_for(self.out)
        if self.proteins_out:
            writer_for(self.proteins_out, "proteins")
            if self.out and self.out.resolve() == self.proteins_out.resolve():
                raise UserError("--out and --proteins-out name the same file.")
        if self.plot and not (self.options.entrapment and self.plot.suffix.lower() == ".svg"):
            raise UserError("--entrapment-plot needs --entrapment spectra, and a name that ends in .svg.")
        if self.dataset is not None and self.options.max_shift:
            raise UserError("An open search's matches have unexplained masses, and cannot be a dataset's evidence.")
        if self.dataset is not None and any(
            is_dia(run.source.format, run.source.path) for run in find_runs(self.options)
        ):
            raise UserError(
                "A DIA run's spectra are mixtures, and cannot be a dataset's evidence. Leave out --dataset."
            )
        if self.fasta and self.dataset is None:
            raise UserError("--fasta belongs to the --dataset that the matches are added to.")

    def is_stored(self, is_asked: bool) -> bool:
        """Whether the search goes into the file, which a read-only one rules out."""
        if is_asked and not is_read_only(self.database):
            return True
        if self.dataset is not None:
            obstacle = "which is read-only" if is_asked else "which --no-store leaves as it is"
            raise UserError(f"--dataset adds the matches to {self.database}, {obstacle}. Write them with --out.")
        if is_asked:
            log.info("%s is read-only, so the search is not stored in it, as with --no-store.", self.database)
        return False

    def deliver(self, con: Connection, search_id: int) -> "pd.DataFrame":
        if self.dataset is not None:
            from kb.search.evidence import add_as_evidence

            add_as_evidence(con, search_id, self.dataset, self.fasta, self.database)
        if self.plot:
            query = (
                "select q_value, coalesce(false_share, 0) from entrapment_curves where library_search_id = ? order by 1"
            )
            curve = con.execute(query, [search_id]).fetchall()
            with written_whole(self.plot, self.database) as draft:
                draft.write_text(entrapment_plot.plot(curve, max(PLOTTED_FDR, self.options.fdr)), encoding="utf-8")
        wanted = f"from library_search_results where library_search_id = {search_id} and rank <= {self.ranks}"
        with held(con, "library_search_results", wanted):
            if self.out:
                write_hits(con, self.database, self.out, search_id, self.ranks)
            if self.proteins_out:
                write_hits(con, self.database, self.proteins_out, search_id, self.ranks, "proteins")
            hits = con.execute(HITS.format(search_id=search_id, ranks=self.ranks)).df()
        score_name = scalar(con, "select score_name from library_searches where library_search_id = ?", [search_id])
        hits.attrs = {"library_search_id": search_id, "score_name": score_name}
        return hits
