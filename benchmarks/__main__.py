"""Measure speed and memory. Run it on an idle machine."""

import argparse
import platform
import re
from pathlib import Path

from joblib import cpu_count

from benchmarks import (
    claims,
    cohorts,
    commands,
    curve,
    imputed,
    kernels,
    location_scale,
    protocols,
    scaling,
    survival,
    wide_kinds,
)
from benchmarks.measure import ROOT, with_load
from gammacal import __version__
from gammacal.storage import read_results, write_results

PARTS = {
    "curve": curve.compare,
    "cohorts": cohorts.by_job,
    "cohorts_peers": cohorts.against_peers,
    "wide_kinds": wide_kinds.by_job,
    "location_scale": location_scale.compare,
    "claims": claims.on_all_cores,
    "claims_one_core": claims.on_one_core,
    "claims_peers": claims.by_peers,
    "imputed": imputed.compare,
    "kernels": kernels.compare,
    "rows": scaling.by_rows,
    "resamples": scaling.by_resamples,
    "survival": survival.by_job,
    "commands": commands.compare,
    "options": protocols.by_option,
    "imputations": protocols.by_copies,
}
# These are stored apart from the rest.
OF_PROTOCOLS = "options", "imputations"


def processor():
    described = Path("/proc/cpuinfo")
    found = described.exists() and re.search(r"model name\s*: (.+)", described.read_text())
    return found[1] if found else platform.processor()


def save(name, table, load):
    """Replace one table. The manifest says which version made each, and on what machine."""
    folder, setup = ROOT / "results/protocols/costs", protocols.SIZES
    if name not in OF_PROTOCOLS:
        folder = ROOT / "results/performance"
        setup = {"peer_resamples": curve.PEER_RESAMPLES, "wide": commands.WIDE}
        setup |= {"r_sample": cohorts.R_SAMPLE, "cohort_runs": cohorts.RUNS}
        setup |= claims.SETUP | imputed.SETUP
        setup |= {"wide_controls": wide_kinds.CONTROLS, **location_scale.SETUP}
    stored = read_results(folder)
    runs = stored.manifest["parameters"].get("runs", {})
    runs[name] = {"gammacal": __version__, "other_load": load, "processor": processor()}
    machine = {"cores": cpu_count(), "system": platform.system()}
    write_results(folder, stored.tables | {name: table}, machine | setup | {"runs": runs})


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--save", action="store_true", help="replace the figures in the book")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    if given.save and not (curve.has_r() and claims.has_doubleml()):
        parser.error("--save needs DoubleML, and R with quantreg and mitools")

    for name in given.parts or PARTS:
        print(f"\n{name.capitalize()}", flush=True)
        table, load = with_load(PARTS[name])
        print(table.to_string(index=False, float_format="{:.4g}".format, na_rep=""))
        if load is not None:
            print(f"Other programs used {load} cores meanwhile.", flush=True)
        if given.save:
            save(name, table, load)


if __name__ == "__main__":
    main()
