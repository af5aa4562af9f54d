# The level and the power of the permutation test: measure → report.

from functools import cache

from latentdiff_bench.studies.calibration.plan import plan_calibration

CALIBRATION = RESULTS + "/calibration/rejections"
CALIBRATION_RESULTS = multiext(CALIBRATION, ".csv", ".md", ".tex")


@cache
def calibration_report():
    """Planned only when it is asked for."""
    return plan_calibration(PLAN, config.get("calibration", {}))


rule calibration:
    """How often the permutation test rejects, where the groups are alike and where not."""
    input:
        CALIBRATION_RESULTS,


def calibration_settings(wildcards):
    calibration_report()
    return job_settings(wildcards)


rule measure_rejections:
    output:
        WORK + "/calibration/{family}-{digest}.json",
    log:
        LOGS + "/calibration/{family}-{digest}.log",
    resources:
        mem_mb=1000,
        runtime=per_attempt(60),
    params:
        settings=calibration_settings,
    shell:
        run_module("latentdiff_bench.studies.calibration.measure", "{output:q}")


rule report_calibration:
    input:
        lambda wildcards: calibration_report().inputs,
    output:
        CALIBRATION_RESULTS,
    log:
        LOGS + "/calibration/report.log",
    localrule: True
    params:
        settings=lambda wildcards: as_json(calibration_report().settings),
        stem=lambda wildcards: CALIBRATION,
        fingerprint=lambda wildcards: calibration_report().fingerprint,
    shell:
        run_module("latentdiff_bench.studies.calibration.report", "{params.stem:q} {input:q}")
