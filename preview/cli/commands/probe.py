"""Show an area's dot percentages, overlaps, total ink and colour."""

import argparse
import json

from preview.cli import inspecting, lengths
from preview.cli.terminal import print_table


def add(parser: argparse.ArgumentParser) -> None:
    inspecting.add(parser, "a plot of the spectrum: .png, .pdf or .svg")


def run(options: argparse.Namespace) -> None:
    from preview.inspection import pictures, probe_json

    proof = inspecting.open_proof(options, plot=True)
    report = probe_json.probe_report(proof, lengths.region_on(proof.job, options))
    if options.output:
        pictures.plot_spectrum(options.output, report)
    if options.json:
        print(json.dumps(report))
        return
    shares = [*report["coverages"].items(), ("total ink", report["total_ink"])]
    rows = [[name, f"{share:.1%}"] for name, share in shares]
    if tints := report.get("tints"):
        in_file = (f"{share:.1%}" for share in (*tints.values(), sum(tints.values())))
        rows = [
            ["", "plate", "file"],
            *([*row, tint] for row, tint in zip(rows, in_file, strict=True)),
        ]
    print_table(rows)
    print("\nL* {:.2f}  a* {:.2f}  b* {:.2f}\n".format(*report["lab"]))
    print_table(
        [("primary", "area"), *((p["name"], f"{p['area']:.1%}") for p in report["npac"][:16])]
    )
