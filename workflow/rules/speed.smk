# The speed benchmark: measure → report. docs/findings/performance.md gives the method.

from latentdiff_bench.runtime.fingerprint import fingerprint
from latentdiff_bench.runtime.plan import DISPATCHER

SPEED = RESULTS + "/speed"
SPEED_SETTINGS = {"quick": False, **config.get("speed", {})}
SPEED_PARTS = ["fits"]
if "largest" in SPEED_SETTINGS:
    SPEED_PARTS.append("largest")
if "against" in SPEED_SETTINGS:
    SPEED_PARTS += ["threads", "commands"]
SPEED_PARTS.append("solvers")
SPEED_RESULTS = [
    SPEED + "/measurements.json",
    *multiext(SPEED + "/targets", ".csv", ".md", ".tex"),
    *multiext(SPEED + "/scaling", ".csv", ".md", ".tex", ".png", ".pdf"),
]


rule speed:
    """Time each solver against its target and its peer, and its time and memory against d."""
    input:
        SPEED_RESULTS,


# Snakemake cuts the threads down to the cores that it was given, so no job runs beside this one.
rule measure_speed:
    output:
        WORK + "/speed/{part}.json",
    log:
        LOGS + "/speed/{part}.log",
    localrule: True
    threads: 4096
    resources:
        mem_mb=4000,
        runtime=120,
    params:
        settings=lambda wildcards: as_json(SPEED_SETTINGS | {"part": wildcards.part}),
        fingerprint=lambda wildcards: fingerprint(
            DISPATCHER, "latentdiff_bench.studies.speed.measure"
        ),
    shell:
        run_module("latentdiff_bench.studies.speed.measure", "{output:q}")


rule report_speed:
    input:
        [f"{WORK}/speed/{part}.json" for part in SPEED_PARTS],
    output:
        SPEED_RESULTS,
    log:
        LOGS + "/speed/report.log",
    localrule: True
    resources:
        mem_mb=500,
        runtime=5,
    params:
        settings=as_json({}),
        folder=lambda wildcards: SPEED,
        fingerprint=lambda wildcards: rendering_fingerprint("studies.speed.report"),
    shell:
        run_module("latentdiff_bench.studies.speed.report", "{params.folder:q} {input:q}")
