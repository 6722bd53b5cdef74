"""Commands that make simulated data."""

from pathlib import Path

import click

from kb import progress
from kb.cli import reports
from kb.cli.command import PATH
from kb.cli.terminal import say

DEMO_PSMS = 20_000


@click.command()
@click.argument("directory", metavar="DIR", type=PATH)
def demo(directory: Path) -> None:
    """Simulate a study, then ingest, build and export it.

    \b
    Example:
      kb demo demo
    """
    from kb.knowledge_base import KnowledgeBase
    from kb.simulate import simulate as simulate_study

    say(f"Simulating a study of {DEMO_PSMS:,} PSMs in {directory}.")
    with progress.step("Simulating", DEMO_PSMS) as advance:
        study = simulate_study(directory, DEMO_PSMS, progress=advance)
    base = KnowledgeBase(directory / "demo.duckdb")
    for name, folder in study.datasets.items():
        base.ingest(folder, dataset=name, fasta=study.fasta, metadata={"origin": "simulated"})
    release = base.build()
    for name in ("library.mgf", "library.sptxt"):
        base.export(directory / name)
    print()
    reports.print_release(base, release)
    print(
        f"""
The simulated study, {base.path}, library.mgf and library.sptxt are in {directory}. Try next:

  kb serve {base.path}
  kb status {base.path}
  kb sql {base.path} "select peptidoform, charge, n_replicates, usi from library_entries limit 5"
  kb query {base.path} cedar_sets
  kb ingest lab.duckdb YOUR_RESULTS_AND_SPECTRA --dataset NAME --fasta YOUR.fasta"""
    )


@click.command()
@click.argument("directory", metavar="DIR", type=PATH)
@click.option("--psms", required=True, type=click.IntRange(min=1), metavar="N", help="Spectra with a hit.")
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0), metavar="S")
@click.option("--hard", is_flag=True, help="Add isoforms, rivals, chimeras, phosphosites, drift and bare scores.")
@click.option(
    "--kind",
    default="lysate",
    show_default=True,
    type=click.Choice(["lysate", "purification", "synthetic", "dia"]),
    help="With dia, one run of N scans and a library.",
)
@click.option("--windows", type=click.Choice(["fixed", "variable", "overlapping"]), help="For dia.  [default: fixed]")
def simulate(directory: Path, psms: int, seed: int, hard: bool, kind: str, windows: str | None) -> None:
    """Write a simulated study as real file formats, with its truth.

    DIR gets proteins.fasta, and a folder of spectra and results for each dataset.

    \b
    Example:
      kb simulate study --psms 100000 --seed 1
    """
    from kb.simulate import simulate as simulate_study

    with progress.step("Simulating", psms) as advance:
        study = simulate_study(directory, psms, seed, progress=advance, hard=hard, kind=kind, windows=windows)
    what = "a simulated DIA run and library.mgf" if kind == "dia" else f"{len(study.datasets)} simulated datasets"
    say(f"Wrote {what} to {directory}: {', '.join(study.datasets)}.")


COMMANDS = [demo, simulate]
