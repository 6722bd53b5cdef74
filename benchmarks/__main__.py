"""Run the benchmarks, on seeded simulated data. Peers that are installed are timed beside SpectraKB."""

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.running import kb

NAMES = (
    "first_use",
    "reading",
    "mzml_readers",
    "cosine",
    "search",
    "large_search",
    "growth",
    "proteins",
    "browsing",
    "calibration",
    "identification",
    "merging",
    "cluster",
    "real_losses",
    "real_searches",
    "dia",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Some of {', '.join(NAMES)}. By default all.")
    parser.add_argument("--scale", type=float, default=1.0, help="Multiply every size, as by 0.02 for a quick look.")
    parser.add_argument("--folder", type=Path, help="Keep the simulated files here. All of them need 60 GB.")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as temporary:
        kb("--compile")
        folder = (arguments.folder or Path(temporary)).absolute() / f"scale-{arguments.scale:g}"
        folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.names or NAMES:
            print(f"\n{name}", flush=True)
            import_module(f"benchmarks.{name}").measure(folder, arguments.scale)


if __name__ == "__main__":
    main()
