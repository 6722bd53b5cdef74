"""The Python interface: a method for each command."""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress, status, user_sql
from kb.names import FITTED
from kb.resources import Resources
from kb.store import connection
from kb.store.overlay import search_overlay
from kb.store.rows import frame, records
from kb.store.shared import SHARED, refuse_shared
from kb.udfs import add_udfs, register_udfs

if TYPE_CHECKING:
    import pandas as pd

    from kb.evidence.request import Request
    from kb.notebook.spectrum import Spectrum

PathLike = str | os.PathLike[str]


class KnowledgeBase:
    """One knowledge base file.

    Each method opens the file, works and closes it, so an idle instance holds no lock. A method that changes the
    file does so all or not at all. A user's mistake raises `UserError`; notes go to the logger `kb`.
    """

    def __init__(self, path: PathLike, *, threads: int | None = None, memory: str | None = None) -> None:
        self.path = Path(path)
        self._resources = Resources.of(threads, memory)

    def __repr__(self) -> str:
        return f"KnowledgeBase({str(self.path)!r})"

    def ingest(
        self,
        files: PathLike | Sequence[PathLike],
        *,
        dataset: str,
        fasta: PathLike | Sequence[PathLike] = (),
        kind: str | None = None,
        accession: str | None = None,
        contributor: str | None = None,
        metadata: Mapping[str, str] | None = None,
        psm_fdr: float = 0.01,
        score: str | None = None,
        decoy_tag: str | None = None,
        fragmentation: str | None = None,
        one_search: bool = False,
        identifications_only: bool = False,
        vouch: bool = False,
        background: str | Sequence[str] = (),
        background_peptides: PathLike | None = None,
        columns: Mapping[str, str] | None = None,
        scheduler: str | None = None,
        dry_run: bool = False,
        fixed: str | Sequence[str] = (),
        rescore: bool | None = None,
    ) -> "pd.DataFrame":
        """Add results and spectra to a dataset, creating the file if need be. Returns the new `searches` rows.

        A dry run changes nothing, and the frame's `attrs` hold the `files` and the `links` that it found.
        """
        from kb.evidence.request import Background, Description, Inputs, Judging, Request
        from kb.names import fragmentation_named

        request = Request(
            Description(dataset, kind, accession, contributor, _texts(metadata)),
            Inputs(_paths(files), _paths(fasta), dict(columns or {}), identifications_only, scheduler, _several(fixed)),
            Judging(
                psm_fdr,
                score,
                decoy_tag,
                fragmentation and fragmentation_named(fragmentation),
                one_search,
                vouch,
                rescore=rescore,
            ),
            Background(_several(background), _path(background_peptides)),
        )
        return self._ingest(request, dry_run)

    def _ingest(self, request: "Request", dry_run: bool = False) -> "pd.DataFrame":
        from kb.evidence.addition import add_dataset

        with self._writing(create=True, is_trial=dry_run) as con:
            refuse_shared(con, self.path)
            added = add_dataset(con, request, self.path)
            searches = con.execute("from searches where search_id in ?::integer[] order by search_id", [added]).df()
            if dry_run:
                searches.attrs = {name: records(con, query, [added]) for name, query in status.OF_SEARCHES.items()}
            return searches

    def identify(
        self,
        spectra: PathLike | Sequence[PathLike],
        *,
        dataset: str,
        fasta: PathLike | Sequence[PathLike],
        engine: str = "sage",
        preset: str = "tryptic",
        precursor_tolerance: str | None = None,
        fragment_tolerance: str | None = None,
        enzyme: str | None = None,
        missed_cleavages: int | None = None,
        fixed: str | Sequence[str] | None = None,
        variable: str | Sequence[str] | None = None,
        kind: str | None = None,
        accession: str | None = None,
        contributor: str | None = None,
        metadata: Mapping[str, str] | None = None,
        psm_fdr: float = 0.01,
        decoy_tag: str | None = None,
        scheduler: str | None = None,
        lengths: tuple[int, int] | None = None,
        fragmentation: str | None = None,
        rescore: bool | None = None,
    ) -> "pd.DataFrame":
        """Search spectra with Sage, Comet or X!Tandem, and ingest the outcome. Returns the new `searches` rows.

        A modification is written `Oxidation@M`. Settings that are given replace the preset's.
        """
        from kb.engines.identification import identify
        from kb.engines.settings import search_settings
        from kb.evidence.request import Description, Inputs, Judging, Request

        lists = {"fixed": fixed, "variable": variable}
        settings = search_settings(
            preset,
            precursor_tolerance=precursor_tolerance,
            fragment_tolerance=fragment_tolerance,
            enzyme=enzyme,
            missed_cleavages=missed_cleavages,
            lengths=lengths and (lengths[0], lengths[1]),
            fragmentation=fragmentation,
            **{name: None if given is None else _several(given) for name, given in lists.items()},
        )
        description = Description(dataset, kind, accession, contributor, _texts(metadata))
        rescore = kind != "purification" if rescore is None else rescore  # Which is adjusted by its E-values.
        judging = Judging(psm_fdr, None, decoy_tag, settings.fragmentation, searched_decoys=True, rescore=rescore)
        inputs = Inputs(_paths(spectra), _paths(fasta), scheduler=scheduler)
        if self.path.is_file():
            with self._reading() as con:
                refuse_shared(con, self.path)
        with self._resources.applied(), connection.explaining_faults(self.path):
            files, fastas = identify(self.path, inputs, engine, settings, decoy_tag)
        return self._ingest(Request(description, Inputs(files, fastas, scheduler=scheduler), judging))

    def merge(
        self, others: PathLike | Sequence[PathLike], *, rename: Mapping[str, str] | None = None
    ) -> "pd.DataFrame":
        """Add other knowledge bases' datasets, creating the file if need be. Returns those that were new.

        `rename` gives some of them other names. No source file is needed, and the other files stay as they are.
        """
        from kb.evidence.merging import merge

        with self._writing(create=True) as con:
            added = merge(con, self.path, _paths(others), _texts(rename))
            return con.execute(f"from ({status.DATASETS}) where dataset in ?::varchar[]", [added]).df()

    def remove(self, *, dataset: str | None = None, library: str | None = None) -> "pd.DataFrame":
        """Remove a dataset or a library. Returns the new `releases` rows of the libraries that held the dataset."""
        from kb.library.catalogue import origin_of
        from kb.removal import remove_dataset, remove_library
        from kb.search.index_cache import index_folder

        if (dataset is None) == (library is None):
            raise UserError("Name one thing to remove: --dataset NAME or --library NAME.")
        with self._writing() as con:
            if library is None or origin_of(con, library) == SHARED:
                refuse_shared(con, self.path)
            if library is not None:
                remove_library(con, library)
                shutil.rmtree(index_folder(self.path, library), ignore_errors=True)
            return _last_releases(con, [] if dataset is None else remove_dataset(con, dataset))

    def build(
        self,
        library: str = "main",
        *,
        datasets: str | Sequence[str] | None = None,
        where: str | Sequence[str] | None = None,
        irt: PathLike | None = None,
        full: bool = False,
        **settings: Any,
    ) -> "pd.DataFrame":
        """Build or update a library, and return its row of `releases`.

        `datasets` and `where` (`"tissue=liver"`, `"kind!=synthetic"`) choose its runs; an empty list takes all.
        `irt` is a table of peptides and their iRT values; `""` drops it. The library keeps all these for later builds.
        """
        from kb.library.building import build

        conditions = None
        if datasets is not None or where is not None:
            conditions = [f"dataset={name}" for name in _several(datasets or ())] + _several(where or ())
        with self._writing() as con:
            refuse_shared(con, self.path)
            build(con, library, settings, conditions, None if irt is None else os.fspath(irt), full)
            return _last_releases(con, [library])

    def import_library(
        self,
        path: PathLike,
        library: str,
        *,
        fasta: PathLike | Sequence[PathLike] = (),
        fixed: str | Sequence[str] = (),
        dry_run: bool = False,
        **settings: Any,
    ) -> "pd.DataFrame":
        """Read a library file, merging its replicates. Returns its row of `releases`.

        A dry run changes nothing, and the frame's `attrs` hold the `files` that it read.
        """
        from kb.library.importing import import_library

        with self._writing(create=True, is_trial=dry_run) as con:
            import_library(con, Path(path), library, settings, _several(fixed), _paths(fasta))
            release = _last_releases(con, [library])
            release.attrs = {"files": records(con, status.OF_AN_IMPORT, [library])} if dry_run else {}
            return release

    def combine(
        self, operation: str, operands: Sequence[str], library: str, *, mix_fragmentation: bool = False
    ) -> "pd.DataFrame":
        """Make a library the `union`, `intersection` or `subtraction` of others. Returns its row of `releases`."""
        from kb.library.combining import combine

        with self._writing() as con:
            combine(con, library, operation, _several(operands), mix_fragmentation)
            return _last_releases(con, [library])

    def search(
        self,
        spectra: PathLike | Sequence[PathLike],
        library: str = "main",
        *,
        precursor_tolerance: str = FITTED,
        fragment_tolerance: str | None = None,
        isotope_errors: int = 1,
        open_search: bool = False,
        max_shift: float = 500.0,
        score: str = "learned",
        decoy_method: str = "reverse",
        fdr: float = 0.01,
        out: PathLike | None = None,
        ranks: int = 1,
        entrapment: PathLike | Sequence[PathLike] = (),
        entrapment_plot: PathLike | None = None,
        dataset: str | None = None,
        fasta: PathLike | Sequence[PathLike] = (),
        mixtures: bool = False,
        isolation_width: float | None = None,
        store: bool = True,
        inspect: Callable[[Connection, "pd.DataFrame"], object] | None = None,
        proteins_out: PathLike | None = None,
    ) -> "pd.DataFrame":
        """Search spectra against a library, store the ten best hits of each, and return the best `ranks` of them.

        Tolerances that are not given are fitted to each run.
        The frame's `attrs` hold the `library_search_id` and the `score_name`. With `store=False`, or on a read-only
        file, nothing is written to the file or beside it. `inspect` is called with a connection on which the search's
        tables and views can be read, stored or not, and with the frame.
        """
        from kb.search.delivery import Delivery
        from kb.search.options import Options
        from kb.search.searching import search
        from kb.spectra.tolerance import Tolerance

        options = Options(
            spectra=_paths(spectra),
            library=library,
            precursor_tolerance=None if precursor_tolerance is FITTED else Tolerance.parse(str(precursor_tolerance)),
            fragment_tolerance=None if fragment_tolerance is None else Tolerance.parse(str(fragment_tolerance)),
            isotope_errors=isotope_errors,
            max_shift=max_shift if open_search else 0.0,
            score=score,
            decoy_method=decoy_method,
            fdr=fdr,
            entrapment=_paths(entrapment),
            mixtures=mixtures,
            isolation_width=isolation_width,
        )
        delivery = Delivery(
            self.path, options, ranks, _path(out), _path(entrapment_plot), dataset, _paths(fasta), _path(proteins_out)
        )
        if delivery.is_stored(store):
            with self._writing() as con:
                if dataset is not None:
                    refuse_shared(con, self.path)
                hits = delivery.deliver(con, search(con, self.path, options))
            if inspect:
                with self.connect() as con:
                    inspect(con, hits)
        else:
            with self._resources.applied(), search_overlay(self.path) as con:
                hits = delivery.deliver(con, search(con, self.path, options))
                if inspect:
                    register_udfs(con)
                    inspect(con, hits)
        return hits

    def export(
        self,
        path: PathLike,
        library: str = "main",
        *,
        decoys: bool = False,
        decoy_method: str = "reverse",
        proteins: str | Sequence[str] = (),
        proteotypic: bool = False,
        picks: int | None = None,
        table: str = "assay",
        fragments: int | None = None,
        ions: str = "b,y,c,z",
        mz_range: tuple[float, float] = (200.0, 2000.0),
        min_ion_length: int = 3,
        max_fragment_charge: int = 2,
        for_: str | None = None,
        replicates: bool = False,
        split: str | Sequence[float] = (),
        annotation: str | None = None,
    ) -> "pd.DataFrame":
        """Write a library in the format of the path's suffix. Returns one row that says what was written.

        The arguments from `table` to `for_` are for .tsv and .csv. `replicates` writes the spectra behind the entries,
        which `split` deals by sequence into a file, and a row, for each share. An .html file is the quality report,
        and a .duckdb file a knowledge base of this library alone. `annotation` names the gene models for a .bed file.
        """
        import pandas as pd

        from kb.export.choice import Choice
        from kb.export.transitions import Rules
        from kb.exporting import export

        choice = Choice(library, decoys, decoy_method, _several(proteins), proteotypic, picks)
        rules = Rules(table, fragments, ions, (mz_range[0], mz_range[1]), min_ion_length, max_fragment_charge, for_)
        with self._reading() as con:
            return pd.DataFrame(export(con, self.path, Path(path), choice, rules, replicates, split, annotation))

    def sql(self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None) -> "pd.DataFrame":
        """The result of a query, which can use the spectral functions and can change no knowledge base."""
        with self.connect() as con, explaining_sql(), self._resources.applied():
            return frame(user_sql.execute(con, query, parameters))

    def query(self, name: str | None = None, /, **parameters: Any) -> "pd.DataFrame":
        """The answer to one of the named questions; with no name, the list of them."""
        import pandas as pd

        from kb.questions import question, questions

        if name is None:
            listed = [(each.name, each.usage, each.description) for each in questions().values()]
            return pd.DataFrame(listed, columns=["name", "parameters", "question"])
        asked = question(name)
        values = asked.bind(parameters)
        with self.connect() as con, explaining_sql(), self._resources.applied(), progress.step("Querying"):
            values = asked.checked(con, values)
            answer = con.execute(asked.sql, values).df()
            if answer.empty:
                asked.say_why_empty(con, values)
            return answer

    def annotate(self, path: PathLike, name: str, *, glycocapture: bool = False) -> "pd.DataFrame":
        """Keep a table of accessions, sites or known concentrations, or a GTF or GFF3 file. Returns its rows."""
        from kb.proteins.annotations import add_annotation

        with self._writing() as con:
            table = add_annotation(con, Path(path), name, glycocapture)
            return con.execute(f"from {table} join annotations using (annotation) where annotation = ?", [name]).df()

    def novel(
        self,
        *,
        known: PathLike | Sequence[PathLike],
        contaminants: PathLike | Sequence[PathLike] = (),
        candidates: PathLike | Sequence[PathLike] = (),
        datasets: str | Sequence[str] = (),
        combine: str = "worst",
        min_agreement: float = 1.0,
        min_engines: int = 2,
        max_pep: float = 0.01,
        min_length: int = 7,
        max_length: int = 30,
        max_missed_cleavages: int = 2,
        max_substitutions: int = 2,
    ) -> dict[str, "pd.DataFrame"]:
        """The `peptides` that no known protein explains, and the `funnel` that led to them."""
        from kb.novel.filtering import Criteria, find_novel

        criteria = Criteria(
            known=_paths(known),
            contaminants=_paths(contaminants),
            candidates=_paths(candidates),
            datasets=_several(datasets),
            combine=combine,
            min_agreement=min_agreement,
            min_engines=min_engines,
            max_pep=max_pep,
            min_length=min_length,
            max_length=max_length,
            max_missed_cleavages=max_missed_cleavages,
            max_substitutions=max_substitutions,
        )
        with self._reading() as con:
            refuse_shared(con, self.path)
            return find_novel(con, criteria)

    def serve(self, port: int = 8001) -> None:
        """Browse the evidence in Datasette, on loopback, until interrupted. It holds no lock on the file."""
        from kb.browse.server import serve

        with self._resources.applied():
            serve(self.path, port)

    def snapshot(self, folder: PathLike) -> None:
        """Write the browser's SQLite snapshot and pages into a folder, which `datasette FOLDER` serves."""
        from kb.browse.site import write_site

        with self._resources.applied():
            write_site(self.path, Path(folder))

    def connect(self) -> Connection:
        """A read-only DuckDB connection with the spectral functions loaded. Writers wait until it is closed."""
        with self._resources.applied():
            con = connection.open_read_only(self.path)
        # With less room for a result's rows, one thread waits for another whose rows come first.
        con.execute("set streaming_buffer_size = '64MB'")
        add_udfs(con)
        return con

    def status(self) -> dict[str, "pd.DataFrame"]:
        """A table of the `datasets`, and one of the `libraries` with their last releases."""
        with self._reading() as con:
            return {
                "datasets": con.execute(status.DATASETS).df(),
                "libraries": con.execute(status.LIBRARIES).df(),
            }

    def diff(
        self, library: str = "main", *, old: str | int | None = None, new: str | int | None = None
    ) -> "pd.DataFrame":
        """The target precursors and proteins gained, lost or given a new spectrum between two releases.

        A release is its number, another library's name, or `name@number`. The default is the library's last release
        against the one before. The frame's `attrs` name the two.
        """
        from kb.library.differences import CHANGES, sides

        with self._reading() as con:
            before, after = sides(con, library, old, new)
            changes = con.execute(CHANGES, [*before, *after]).df()
        changes.attrs = {"old": str(before), "new": str(after)}
        return changes

    def explain(self, subject: str, library: str = "main") -> dict[str, "pd.DataFrame"]:
        """Why a sequence, peptidoform, USI or protein is or is not in a library: its `stages` and its `spectra`."""
        from kb.explain.report import explain

        with self._reading() as con, progress.step("Following the stages"):
            return explain(con, library, subject)

    def spectrum(self, subject: str, library: str = "main") -> "Spectrum":
        """The spectrum of a USI, or a library's entry for a precursor such as `PEPTIDEK/2`.

        It draws itself in a notebook, and has `peaks`, `mirror(other)`, `to_spectrum_utils()` and `to_matchms()`.
        """
        from kb.notebook.lookup import find_spectrum

        with self._reading() as con:
            return find_spectrum(con, subject, library)

    def check(self, *, sources: bool = False) -> "pd.DataFrame":
        """One row per invariant, with its `n_faults`. `sources` also verifies the source files' checksums."""
        import pandas as pd

        from kb.check.verification import verify

        with self._reading() as con:
            return pd.DataFrame(verify(con, sources), columns=["check", "n_faults"])

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with self._resources.applied(), connection.reading(self.path) as con:
            yield con

    @contextmanager
    def _writing(self, *, create: bool = False, is_trial: bool = False) -> Iterator[Connection]:
        with self._resources.applied(), connection.transaction(self.path, create=create, is_trial=is_trial) as con:
            yield con


@contextmanager
def explaining_sql() -> Iterator[None]:
    """A user's query is the user's to mend."""
    try:
        yield
    except duckdb.Error as error:
        message = str(error)
        if "UserError: " in message:
            message = message.split("UserError: ")[1].split("\n")[0]
        elif "read-only mode" in message:
            message = user_sql.READ_ONLY
        raise UserError(re.sub(r"^[\w ]+ Error: ", "", message)) from error


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | os.PathLike) else list(value)


def _texts(pairs: Mapping[str, Any] | None) -> dict[str, str]:
    return {str(key): str(value) for key, value in (pairs or {}).items()}


def _paths(value: PathLike | Sequence[PathLike]) -> list[Path]:
    return [Path(each) for each in _several(value)]


def _path(value: PathLike | None) -> Path | None:
    return None if value is None else Path(value)


def _last_releases(con: Connection, libraries: list[str]) -> "pd.DataFrame":
    return con.execute(
        """
        from releases
        where library in ?::varchar[]
        qualify release = max(release) over (partition by library)
        order by library
        """,
        [libraries],
    ).df()
