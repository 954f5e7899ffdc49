"""Times lszc-compiled kernels beside their fastest peers."""

import argparse
import os
import shutil
import statistics
import sys
from fnmatch import fnmatchcase
from pathlib import Path

import spec


def parse_arguments() -> tuple[argparse.Namespace, list[spec.Workload]]:
    parser = argparse.ArgumentParser(prog="referee", description=__doc__)
    add = parser.add_argument
    add("--lszc", metavar="PATH", help="the compiler; without it only the peers are timed")
    add("--rival", metavar="PATH", help="another build of lszc, to be the only peer")
    public = Path(__file__).resolve().parent.parent / "workloads.py"
    add("--workloads", metavar="FILE.py", type=Path, default=public, help="another list")
    add("--threads", type=int, choices=(1, 2), default=1)
    add("--only", metavar="GLOB,GLOB", default="*", help="workloads to run, by name")
    add("--quick", action="store_true", help="fewer rounds, and no JAX or NumPy")
    add("--unpinned", action="store_true", help="give lszc's code its sizes at run time")
    add("--json", metavar="OUT", type=Path, help="also write every measurement here")
    add("--min-ratio", metavar="R", type=float, help="fail if any ratio is below R")
    add("--min-geomean", metavar="G", type=float, help="fail if the geomean is below G")
    args = parser.parse_args()

    for option in ("lszc", "rival"):
        if (path := getattr(args, option)) is not None:
            if not (found := shutil.which(path)):
                parser.error(f"--{option}: '{path}' is not an executable")
            setattr(args, option, Path(found).absolute())
    if args.lszc is None and {args.min_ratio, args.min_geomean, args.rival} != {None}:
        parser.error("--min-ratio, --min-geomean and --rival need --lszc")
    if not args.workloads.is_file():
        parser.error(f"--workloads: no file {args.workloads}")
    if args.json and not args.json.parent.is_dir():
        parser.error(f"--json: no folder {args.json.parent}")

    workloads = spec.load(args.workloads)
    globs = args.only.split(",")
    for glob in globs:
        if not any(fnmatchcase(w.name, glob) for w in workloads):
            parser.error(f"--only: '{glob}' matches none of {' '.join(w.name for w in workloads)}")
    return args, [w for w in workloads if any(fnmatchcase(w.name, glob) for glob in globs)]


def configure_thread_pools(threads: int) -> None:
    """Sizes the peers' pools, and has idle workers spin for about a millisecond, then sleep."""
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NPROC"):
        os.environ[name] = str(threads)
    os.environ.update(KMP_BLOCKTIME="1", OPENBLAS_THREAD_TIMEOUT="22", JAX_PLATFORMS="cpu")
    for name in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(name, None)


def main() -> int:
    args, workloads = parse_arguments()
    configure_thread_pools(args.threads)
    # These load NumPy, which reads its thread count on import.
    import contest
    import report

    home = args.workloads.resolve().parent
    settings = contest.Settings(
        args.lszc, args.rival, home, args.threads, args.quick, not args.unpinned
    )
    print(report.HEADER, flush=True)
    outcomes = []
    for workload in workloads:
        outcomes.append(contest.run(workload, settings))
        print(report.row(outcomes[-1], args.threads), flush=True)
    if args.json:
        report.write_json(args.json, outcomes, args.threads, args.quick)

    ratios = report.ratios(outcomes)
    ran = len(ratios) if args.lszc else sum(1 for outcome in outcomes if outcome.best_peer)
    misses = [
        f"{name} is below --min-ratio {args.min_ratio}"
        for name, ratio in ratios.items()
        if ratio < (args.min_ratio or 0)
    ]
    if ratios and statistics.geometric_mean(ratios.values()) < (args.min_geomean or 0):
        misses.append(f"the geomean is below --min-geomean {args.min_geomean}")
    machine = report.machine_line(outcomes, args.threads)
    print(machine, *misses, report.summary(outcomes, ran), sep="\n")
    return 1 if misses or ran < len(outcomes) else 0


if __name__ == "__main__":
    sys.exit(main())
