"""Find the spectrum file of a run that a result file names."""

import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from ingest import formats
from ingest.errors import UserError

_SUFFIXES = re.compile(
    r"(?:\.(?:gz|mzml|mzxml|mgf|ms2|cms2|dta|raw|d|wiff2?|mzid|mzidentml|pepxml|pep|t|xml|idxml|mztab|tsv|txt|csv|pin|sqt|sage"
    r"|na)|_dta(?=\.txt))+$",
    re.IGNORECASE,
)
_COPY = re.compile(r"_(?:un)?calibrated$")
_NAMELESS = ("", "na", "n/a", "unknown", "null")


class MissingSpectra(UserError):
    """No file holds a run's spectra."""


def run_name(location: str | Path) -> str:
    """From a path, a Windows path or a URL. Dots inside a name stay."""
    name = _file_name(location)
    plain = _SUFFIXES.sub("", name) or name
    return "" if plain.lower() in _NAMELESS else plain


def find_spectra(run: str, results: Path, offered: Sequence[Path], *, is_only_run: bool) -> Path:
    """Among the offered files, else beside the results or where they say. Links are checked afterwards."""
    names = [name for name in (run_name(run), run_name(results) * is_only_run) if name]
    folders = [results.parent, *_named_folder(run, results)]
    for is_offered in (True, False):
        for name in names:
            matches = _named(name, offered if is_offered else [path for each in folders for path in _files_in(each)])
            if matches := [path for path in matches if is_offered or _holds_spectra(path)]:
                return _best(matches, name, run, results)
    if is_only_run and (offered or not run_name(run)):
        candidates = list(offered) or list(filter(_holds_spectra, _files_in(results.parent)))
        if len(alike := {run_name(path) for path in candidates}) == 1:
            return _best(candidates, alike.pop(), run, results)
    given = f"among the {len(offered)} spectrum files given, or " if offered else ""
    wanted = _file_name(run) if run_name(run) else "a run that it does not name"
    raise MissingSpectra(
        f"{results} needs the spectra of {wanted}, which are not {given}in "
        f"{' or '.join(map(str, dict.fromkeys(folders)))}. Add the file or its folder to the command."
    )


def _file_name(location: str | Path) -> str:
    if isinstance(location, Path):
        return location.name
    return re.split(r"[/\\]", unquote(location).strip().rstrip("/\\"))[-1]


def _named_folder(run: str, results: Path) -> list[Path]:
    """A network path is never followed."""
    text = unquote(run).replace("\\", "/")
    folder = results.parent / Path(re.sub(r"^file:(?://)?(?:/(?=[A-Za-z]:))?", "", text)).parent
    try:
        return [folder] if not re.match(r"(?:file:)?//[^/]", text) and folder.is_dir() else []
    except (OSError, ValueError):
        return []


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _named(name: str, paths: Sequence[Path]) -> list[Path]:
    def key(text: str) -> str:
        return _COPY.sub("", unquote(text).lower())

    return [path for path in {path.resolve(): path for path in paths}.values() if key(run_name(path)) == key(name)]


def _holds_spectra(path: Path) -> bool:
    found = formats.sniff(path)
    return found is not None and found.role == "spectra"


def _best(matches: list[Path], name: str, run: str, results: Path) -> Path:
    """The nearest to the results; then a converted copy, the file named, the very name, the richer, the plain one."""
    richness = [known.name for known in formats.FORMATS]

    def preference(path: Path) -> tuple[object, ...]:
        shared = len(set(path.resolve().parents) & set(results.resolve().parents))
        is_named = path.name.lower().removesuffix(".gz") == _file_name(run).lower().removesuffix(".gz")
        format_ = formats.detect(path)
        return (
            -shared,
            format_.is_vendor,
            not is_named,
            run_name(path) != name,
            richness.index(format_.name),
            path.suffix == ".gz",
            len(path.resolve().parts),
        )

    ranked = sorted(matches, key=preference) if len(matches) > 1 else matches
    if len(ranked) > 1 and preference(ranked[0]) == preference(ranked[1]):
        raise UserError(f"{results} could mean {ranked[0]} or {ranked[1]}. Ingest it with the right one alone.")
    return ranked[0]
