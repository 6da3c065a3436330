"""Run the paper's experiments, and write our figures beside its own."""

import argparse
import os
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/reproduce", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="the two coarsest grids and path counts, and no B-AMC"
    )
    parser.add_argument("--out", type=Path, default=Path("out/paper"), help="a new or empty folder")
    arguments = parser.parse_args()
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
        if any(arguments.out.iterdir()):
            parser.error(f"{arguments.out} is not empty; remove it, or name another folder with --out")
    except OSError as error:
        parser.error(f"{arguments.out}: {error.strerror}")

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does
    from reproduction import comparison, figures

    summary = figures.draw(arguments.out) + comparison.write(arguments.out, arguments.quick)
    (arguments.out / "summary.md").write_text(summary, encoding="utf-8")
    print(summary)


if __name__ == "__main__":
    main()
