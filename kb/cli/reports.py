"""What the commands print of searches, releases and the whole file."""

import sys
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kb.cli.tables import count, percent, print_frame, print_rows
from kb.cli.terminal import warn, wrapped
from kb.names import counted, some

if TYPE_CHECKING:
    import pandas as pd

    from kb.knowledge_base import KnowledgeBase

SPECTRA_SHOWN = 8


def print_searches(searches: "pd.DataFrame", style: str = "table") -> None:
    if style != "table":
        print_frame(searches, style)
    elif len(searches):
        print_rows(
            ["search", "engine", "score", "decoy rule", "spectra", "accepted targets", "decoys"],
            [
                (
                    s.search,
                    s.engine,
                    s.score_name,
                    s.decoy_rule,
                    *map(count, (s.n_spectra, s.n_targets, s.n_decoys)),
                )
                for s in searches.astype(object).where(searches.notna(), None).itertuples()
            ],
        )


def print_dry_run(found: dict[Any, Any]) -> None:
    print_rows(["file", "holds", "format", "decoy rule"], [list(row.values())[:-1] for row in found["files"]])
    print()
    for row in found["files"]:
        if row["unread_fields"]:
            text = f"Not read in {Path(row['path']).name}: {', '.join(row['unread_fields'])}."
            print(wrapped(text, sys.stdout, "  ") + "\n")
    if "links" in found:
        print_rows(
            ["search", "run", "spectrum file", "linked by", "spectra"], [list(row.values()) for row in found["links"]]
        )
        print()


def print_release(base: "KnowledgeBase", releases: "pd.DataFrame", style: str = "table") -> None:
    release: dict[Any, Any] = releases.iloc[0].to_dict()
    if style == "table":
        _print_release(base, release)
    else:
        print_frame(releases, style)
    for warning in release["warnings"]:
        warn(f"Library {release['library']!r}: {warning}")


def _print_release(base: "KnowledgeBase", release: dict[Any, Any]) -> None:
    funnel = base.sql(
        "select stage, n_targets, n_decoys from release_funnels where library = ? and release = ? order by step",
        [release["library"], release["release"]],
    )
    print(f"Library {release['library']}, release {release['release']}, digest {release['digest'][:12]}\n")
    if len(funnel):
        _print_funnel(funnel)
    _print_error_rates(release)
    if not isnan(n_held := float(release["n_entry_proteins"])):
        print(f"\nThe entries hold {counted(int(n_held), 'protein')}, shared peptides' included.")
    if unchecked := percent(release["unchecked_share"]):
        print(f"{unchecked} of the entries had no other hit to check for ambiguity.")
    if misplaced := percent(release["false_localisation_rate"]):
        text = f"Of the localised entries that had a choice of sites, {misplaced} are expected to have a wrong one."
        print(wrapped(text, sys.stdout))


def _print_funnel(funnel: "pd.DataFrame") -> None:
    print_rows(
        ["precursors after", "targets", "decoys"],
        [(stage, count(targets), count(decoys)) for stage, targets, decoys in funnel.itertuples(index=False)],
    )
    print()


def _fdr(is_controlled: object, fdr: float | None) -> str:
    return percent(fdr) or {"False": "not controlled", "True": ""}.get(str(is_controlled), "its maker's")


def _print_error_rates(release: dict[Any, Any]) -> None:
    print_rows(
        ["", "targets", "decoys", "FDR", "(D+1)/T", "FDR of a naive merge"],
        [
            (
                f"{level}s",
                count(release[f"n_{level}s"]),
                count(release[f"n_decoy_{level}s"]),
                _fdr(release["is_fdr_controlled"], release[f"{level}_fdr"]),
                percent(release[f"{level}_fdr_bound"]),
                percent(release[f"naive_{level}_fdr"]),
            )
            for level in ("precursor", "protein")
        ],
    )


def print_datasets(datasets: "pd.DataFrame") -> None:
    print_rows(
        ["dataset", "kind", "runs", "searches", "spectra", "accepted targets", "decoys"],
        [(name, kind, *map(count, counts)) for name, kind, *counts in datasets.itertuples(index=False)],
    )


def print_status(status: dict[str, "pd.DataFrame"], style: str = "table") -> None:
    if style != "table":  # One table for both: a row has a `dataset` or a `library`.
        rows = [
            row
            for frame in status.values()
            for row in frame.astype(object).where(frame.notna(), None).to_dict("records")
        ]
        names = list(dict.fromkeys(name for frame in status.values() for name in frame.columns))
        print_rows(names, [[row.get(name) for name in names] for row in rows], style)
        return
    print_datasets(status["datasets"])
    if status["libraries"].empty:
        print("\nNo library yet: `kb build` makes one.")
        return
    print()
    print_rows(
        [
            "library",
            "origin",
            "release",
            "precursors",
            "proteins",
            "in entries",
            "precursor FDR",
            "protein FDR",
            "digest",
            "state",
        ],
        [
            (
                each.library,
                each.origin,
                each.release,
                count(each.n_precursors),
                count(each.n_proteins),
                count(each.n_entry_proteins),
                _fdr(each.is_fdr_controlled, each.precursor_fdr),
                percent(each.protein_fdr),
                each.digest[:12],
                "needs `kb build`" if each.is_stale else "up to date",
            )
            for each in status["libraries"].itertuples()
        ],
    )


def print_explanation(explanation: dict[str, "pd.DataFrame"], library: str) -> None:
    for subject, stages in explanation["stages"].groupby("subject", sort=False):
        verdict = "is in" if stages.passed.all() else "is not in"
        lost = "" if stages.passed.all() else f": it was lost at {stages.stage.iloc[-1]}"
        print(f"{subject} {verdict} the library {library}{lost}.\n")
        print_rows(
            ["stage", "verdict", "why"],
            [(each.stage, "passed" if each.passed else "LOST", each.detail) for each in stages.itertuples()],
        )
        spectra = explanation["spectra"][explanation["spectra"].subject == subject]
        if len(spectra):
            print()
            names = {"psm_role": "role", "explained_intensity": "explained", "precursor_error_ppm": "ppm"}
            shown = spectra.drop(columns=["subject", "is_asked"]).head(SPECTRA_SHOWN).rename(columns=names)
            print_frame(
                shown.astype({"explained": float, "ppm": float}).round(
                    {"score": 2, "q_value": 4, "explained": 2, "ppm": 1}
                )
            )
        if len(spectra) > SPECTRA_SHOWN:
            print(f"and {len(spectra) - SPECTRA_SHOWN:,} more; the view psm_roles has them all.")
        print()


def print_changes(changes: "pd.DataFrame") -> None:
    print(f"From {changes.attrs['old']} to {changes.attrs['new']}:" + ("\n" if len(changes) else " no change."))
    rows = []
    for (level, change), group in changes.groupby(["level", "change"]):
        first = group.head(3)
        names = first["name"] + "/" + first.charge.astype(str) if level == "precursor" else first["name"]
        rows.append((f"{level}s", change, count(len(group)), some(list(names)) + (", ..." if len(group) > 3 else "")))
    if rows:
        print_rows(["", "change", "count", "which"], rows)
