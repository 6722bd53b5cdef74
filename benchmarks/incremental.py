"""The cost of adding 1% more data, against that of ingesting and building it all: python -m benchmarks.incremental"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.running import Cost, kb, together
from kb.simulate import Study, simulate


def ingest_and_build(database: Path, study: Study) -> Cost:
    ingests = together(
        *(
            kb("ingest", database, files, "--dataset", name, "--fasta", study.fasta)
            for name, files in study.datasets.items()
        )
    )
    build = kb("build", database)
    print(f"  ingest {ingests}\n  build  {build}", flush=True)
    return together(ingests, build)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--psms", type=int, default=1_000_000)
    psms = parser.parse_args().psms
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        kb("demo", folder / "warm-up")  # Compiles the kernels.
        print(f"{psms:,} simulated PSMs")
        everything = ingest_and_build(folder / "study.duckdb", simulate(folder / "study", psms))
        print("1% more")
        more = simulate(folder / "more", psms // 100, datasets=1, sample=1, sized_for=psms)
        addition = ingest_and_build(folder / "study.duckdb", more)
    print(f"1% more costs {addition.seconds / everything.seconds:.1%} of the whole")


if __name__ == "__main__":
    main()
